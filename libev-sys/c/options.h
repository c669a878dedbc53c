/* Every build option of libev. Its own defaults test for glibc, and would lose epoll on musl. */
/* For descriptors above 1023 on macOS. It must come before any header. */
#define _DARWIN_UNLIMITED_SELECT 1
#include <stdint.h>

#define EV_STANDALONE 1
#define EV_FEATURES 0x7f
#define EV_COMPAT3 0

#ifdef EVX_CHECKED
#define EV_VERIFY 2
#else
#define EV_VERIFY 1
#endif

/* Priority 3 is for the embedder's own watchers, which so never mix with its users'. */
#define EV_MINPRI -2
#define EV_MAXPRI 3

/* A watcher has a number in place of `data`, and no callback, which saves it sixteen bytes. */
#define EV_COMMON uint32_t slot;
#define EV_CB_DECLARE(type)
#define EV_CB_INVOKE(watcher, revents) ((void)0)
#define ev_set_cb(watcher, callback) ((void)0)

/* These five reap children, replace signal handlers, drop fractions of a second, wake only a loop
 * that blocks, or run a loop by themselves. The embedder builds them from I/O watchers and timers. */
#define EV_CHILD_ENABLE 0
#define EV_SIGNAL_ENABLE 0
#define EV_STAT_ENABLE 0
#define EV_ASYNC_ENABLE 0
#define EV_EMBED_ENABLE 0
#define EV_USE_EVENTFD 0
#define EV_USE_INOTIFY 0
#define EV_USE_SIGNALFD 0
#define EV_USE_TIMERFD 0

#define EV_USE_CLOCK_SYSCALL 0
#define EV_USE_FLOOR 1
#define EV_USE_MONOTONIC 1
#define EV_USE_4HEAP 1
#define EV_HEAP_CACHE_AT 1

#define EV_USE_SELECT 1
#define EV_USE_PORT 0
#define EV_USE_IOCP 0
/* Experimental in 4.33. */
#define EV_USE_IOURING 0
#define EV_USE_LINUXAIO 0

#if defined __linux__
#ifdef EVX_PORTABLE
#define EV_USE_POLL 0
#define EV_USE_EPOLL 0
#else
#define EV_USE_POLL 1
#define EV_USE_EPOLL 1
#endif
#define EV_USE_KQUEUE 0
#define EV_USE_REALTIME 1
#define EV_USE_NANOSLEEP 1
/* Bit vectors that grow, for descriptors above 1023. musl lacks the two names. */
#define EV_SELECT_USE_FD_SET 0
#include <sys/select.h>
#ifndef NFDBITS
#define NFDBITS (8 * (int)sizeof(long))
#define fd_mask unsigned long
#endif
#elif defined __APPLE__
/* poll() there does not work on terminals and other devices. */
#define EV_USE_POLL 0
#define EV_USE_EPOLL 0
#define EV_USE_KQUEUE 1
#define EV_USE_REALTIME 1
#define EV_USE_NANOSLEEP 1
#define EV_SELECT_USE_FD_SET 0
/* CLOCK_MONOTONIC counts sleep there and a timeout does not, so a timer would be overdue and yet wait on. */
#include <time.h>
#undef CLOCK_MONOTONIC
#define CLOCK_MONOTONIC CLOCK_UPTIME_RAW
#elif defined _WIN32
#define EV_USE_POLL 0
#define EV_USE_EPOLL 0
#define EV_USE_KQUEUE 0
#define EV_USE_REALTIME 0
#define EV_USE_NANOSLEEP 0
#else
#error "libev-sys supports Linux, macOS and Windows"
#endif
