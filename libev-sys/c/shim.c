/* Compiles unmodified libev, and lets the embedder take an iteration apart, so that libev never
 * calls back: it gathers events, and the embedder pulls them off the pending queue.
 * src/lib.rs documents each function. */
#include "options.h"
#ifdef _WIN32
#include "win32.h"
#endif
/* The environment may change under a reader on another thread. */
#include <stdlib.h>
#define getenv(name) ((char *)0)
#include "epoll_entries.h"
#include "standard_io.h"
#include "ev.c"
/* ev.c ends by undefining the names of the loop's fields; this brings them back. */
#include "ev_wrap.h"
#include "epoll_entries.h"

#ifdef _MSC_VER
#define THREAD_LOCAL __declspec(thread)
#else
#define THREAD_LOCAL __thread
#endif

static THREAD_LOCAL const char *failed_assertion;
static THREAD_LOCAL int failed_errno;

void evx_assertion_failed(const char *condition) {
  /* After this libev goes on to stop the descriptor's watchers with EV_ERROR, as we want. */
  if (strstr(condition, "invalid fd")) return;
#ifdef EVX_CHECKED
  fprintf(stderr, "libev assertion failed: %s\n", condition);
  abort();
#endif
  if (!failed_assertion) failed_assertion = condition;
}

const char *evx_verify(EV_P) {
  const char *failure;
  ev_verify(EV_A);
  failure = failed_assertion;
  failed_assertion = 0;
  return failure;
}

static void record_errno(const char *message) { failed_errno = errno; }

void evx_setup(void) {
#ifdef _WIN32
  evx_find_clock();
#endif
  ev_set_syserr_cb(record_errno);
  /* The first loop sets libev's globals; made here, it cannot race with another thread's. */
  ev_loop_destroy(ev_loop_new(EVFLAG_NOENV | EVBACKEND_SELECT));
}

/* libev's own version retries forever when no descriptor is left. */
static int renew_backend(EV_P) {
#if EV_USE_EPOLL || EV_USE_KQUEUE
  if (backend & (EVBACKEND_EPOLL | EVBACKEND_KQUEUE)) {
#if EV_USE_EPOLL
    if (backend_fd >= 0) close(backend_fd);
    if ((backend_fd = epoll_epoll_create()) < 0) return -errno;
#else
    /* A child does not inherit a kqueue. */
    if (backend_fd >= 0 && kqueue_fd_pid == getpid()) close(backend_fd);
    kqueue_fd_pid = getpid();
    if ((backend_fd = kqueue()) < 0) return -errno;
    fcntl(backend_fd, F_SETFD, FD_CLOEXEC);
#endif
    fd_rearm_all(EV_A);
  }
#endif
  postfork = 0;
  return 1;
}

int evx_flush(EV_P) {
  int renewed = postfork ? renew_backend(EV_A) : 0;
  if (renewed >= 0 && fdchangecnt) fd_reify(EV_A);
  return renewed;
}

int evx_poll(EV_P_ ev_tstamp timeout) {
  int error;
#ifdef EVX_CHECKED
  ev_verify(EV_A);
#endif
  /* A flush that has stopped a closed descriptor's watchers leaves that change behind. */
  if (fdchangecnt) fd_reify(EV_A);
#ifndef _WIN32
  backend_poll(EV_A_ timeout);
#endif
#if EV_USE_EPOLL
  if (backend == EVBACKEND_EPOLL) mark_spent_entries(EV_A);
#endif
  error = failed_errno;
  failed_errno = 0;
  return error;
}

void evx_queue_timers(EV_P) { timers_reify(EV_A); }

void evx_queue_periodics(EV_P) { periodics_reify(EV_A); }

void evx_queue_fork(EV_P) { queue_events(EV_A_(W *) forks, forkcnt, EV_FORK); }

void evx_queue_prepare(EV_P) { queue_events(EV_A_(W *) prepares, preparecnt, EV_PREPARE); }

void evx_queue_idle_and_check(EV_P) {
  idle_reify(EV_A);
  queue_events(EV_A_(W *) checks, checkcnt, EV_CHECK);
}

static int is_cancelled(EV_P_ W watcher) { return watcher == (W)&pending_w; }

int64_t evx_pop(EV_P_ int lowest_priority, int *revents) {
  int level;
  for (level = NUMPRI - 1; level >= lowest_priority - EV_MINPRI; level--)
    if (pendingcnt[level]) {
      ANPENDING *entry = pendings[level] + --pendingcnt[level];
      if (is_cancelled(EV_A_ entry->w)) return -2;
      entry->w->pending = 0;
      *revents = entry->events;
      return entry->w->slot;
    }
  return -1;
}

size_t evx_list_pending(EV_P_ uint32_t (*entries)[2], size_t room) {
  int level, i;
  size_t count = 0, seen = 0;
  for (level = NUMPRI - 1; level >= 0; level--)
    for (i = pendingcnt[level] - 1; i >= 0 && seen++ < room; i--)
      if (!is_cancelled(EV_A_ pendings[level][i].w)) {
        entries[count][0] = pendings[level][i].w->slot;
        entries[count++][1] = pendings[level][i].events;
      }
  return count;
}

void evx_drop_cancelled(EV_P) {
  int level, i, kept;
  for (level = 0; level < NUMPRI; level++) {
    for (i = kept = 0; i < pendingcnt[level]; i++)
      if (!is_cancelled(EV_A_ pendings[level][i].w)) {
        pendings[level][kept] = pendings[level][i];
        pendings[level][kept].w->pending = kept + 1;
        kept++;
      }
    pendingcnt[level] = kept;
  }
}

void evx_kill_fd(EV_P_ int fd) {
  if (fd >= 0 && fd < anfdmax) fd_kill(EV_A_ fd);
}

void evx_unregister_fd(EV_P_ int fd, int may_stay) {
#if EV_USE_EPOLL
  /* After a fork the epoll set is still the parent's. */
  if (backend != EVBACKEND_EPOLL || postfork || fd < 0 || fd >= anfdmax || anfds[fd].head) return;
  retire_entry(EV_A_ fd, may_stay);
#endif
}

int evx_fd_limit(EV_P) { return anfdmax; }

int evx_fd_events(EV_P_ int fd) { return fd >= 0 && fd < anfdmax ? anfds[fd].events : 0; }

int evx_backend_fd(EV_P) { return backend_fd; }

int evx_must_poll(EV_P) {
#if EV_USE_EPOLL
  /* Regular files are always ready, and never show on the epoll descriptor. */
  if (epoll_epermcnt) return 1;
#endif
#if EV_USE_KQUEUE
  /* Changes reach a kqueue only with a poll. */
  if (kqueue_changecnt) return 1;
#endif
  return 0;
}

int evx_hook_count(EV_P) { return preparecnt + checkcnt; }

int evx_idle_count(EV_P) { return idleall; }

int evx_heap_size(EV_P) { return timercnt; }

int evx_periodic_count(EV_P) { return periodiccnt; }

uint32_t evx_first_timer(EV_P) { return ANHE_w(timers[HEAP0])->slot; }

ev_tstamp evx_heap_top(EV_P) { return timercnt ? ANHE_at(timers[HEAP0]) : HUGE_VAL; }

ev_tstamp evx_next_periodic(EV_P) { return periodiccnt ? ANHE_at(periodics[HEAP0]) - ev_rt_now + mn_now : HUGE_VAL; }

ev_tstamp evx_clock(void) { return get_clock(); }

ev_tstamp evx_cached_clock(EV_P) { return mn_now; }

void evx_set_clocks(EV_P_ ev_tstamp monotonic, ev_tstamp wall) {
  mn_now = monotonic;
  ev_rt_now = wall;
}

void evx_shift(EV_P_ ev_tstamp seconds) {
  mn_now += seconds;
  timers_reschedule(EV_A_ seconds);
}
