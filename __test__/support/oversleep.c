/* Preloaded, it makes a thread wake 200 ms late from half of its sleeps, as on a shared CI runner.
 * With LIBEV_TEST_OVERSLEEP=always, from all of them. */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <errno.h>
#include <poll.h>
#include <stdlib.h>
#include <string.h>
#include <sys/epoll.h>
#include <sys/select.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

static const long LATENESS_NS = 200000000;
/* A shorter wait is left alone, so that a quick exchange of many messages still ends. */
static const long SHORTEST_SLEEP_NS = 900000;

static int is_always;

__attribute__((constructor)) static void setup(void) {
  const char *setting = getenv("LIBEV_TEST_OVERSLEEP");
  is_always = setting && strcmp(setting, "always") == 0;
}

static long long now(void) {
  struct timespec time;
  clock_gettime(CLOCK_MONOTONIC, &time);
  return time.tv_sec * 1000000000LL + time.tv_nsec;
}

static void oversleep(long long began) {
  long long slept = now() - began;
  /* The low digits of the time are random enough. */
  if (slept < SHORTEST_SLEEP_NS || (!is_always && slept / 1000 % 2)) return;
  int error = errno;
  struct timespec rest = {0, LATENESS_NS};
  while (syscall(SYS_nanosleep, &rest, &rest) < 0 && errno == EINTR) continue;
  errno = error;
}

#define LATE(name, may_sleep, parameters, arguments) \
  int name parameters {                              \
    static int(*next) parameters;                    \
    if (!next) next = dlsym(RTLD_NEXT, #name);       \
    int can_sleep = may_sleep;                        \
    long long began = now();                         \
    int result = next arguments;                     \
    if (can_sleep) oversleep(began);                  \
    return result;                                   \
  }

LATE(epoll_wait, ms != 0, (int fd, struct epoll_event *events, int room, int ms), (fd, events, room, ms))
LATE(epoll_pwait, ms != 0, (int fd, struct epoll_event *events, int room, int ms, const sigset_t *mask),
     (fd, events, room, ms, mask))
LATE(poll, ms != 0, (struct pollfd *entries, nfds_t count, int ms), (entries, count, ms))
LATE(select, !time || time->tv_sec || time->tv_usec,
     (int limit, fd_set *reads, fd_set *writes, fd_set *failures, struct timeval *time),
     (limit, reads, writes, failures, time))
LATE(nanosleep, 1, (const struct timespec *time, struct timespec *rest), (time, rest))
LATE(clock_nanosleep, 1, (clockid_t clock, int flags, const struct timespec *time, struct timespec *rest),
     (clock, flags, time, rest))
