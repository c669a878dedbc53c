/* Preloaded into Wine, it makes the plain system time as stale as it can be on Windows: a whole tick behind the precise
 * one. Wine takes the former from CLOCK_REALTIME_COARSE, if that claims a resolution of a millisecond. */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <time.h>

#define TICK 15625000

typedef int Reader(clockid_t, struct timespec *);

int clock_getres(clockid_t clock, struct timespec *resolution) {
  if (clock != CLOCK_REALTIME_COARSE) return ((Reader *)dlsym(RTLD_NEXT, "clock_getres"))(clock, resolution);
  *resolution = (struct timespec){0, 1000000};
  return 0;
}

int clock_gettime(clockid_t clock, struct timespec *now) {
  static Reader *real;
  if (!real) real = (Reader *)dlsym(RTLD_NEXT, "clock_gettime");
  if (clock != CLOCK_REALTIME_COARSE) return real(clock, now);
  real(CLOCK_REALTIME, now);
  if ((now->tv_nsec -= TICK) < 0) now->tv_nsec += 1000000000, now->tv_sec--;
  return 0;
}
