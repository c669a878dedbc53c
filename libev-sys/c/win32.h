/* Gives libev a monotonic clock and a smooth wall clock. The embedder waits in its place, so libev's
 * descriptors are mere numbers here, which its select backend keeps in bit vectors and never polls. */
#define WIN32_LEAN_AND_MEAN
#undef _WIN32_WINNT
#define _WIN32_WINNT 0x0A00
#include <errno.h>
#include <time.h>
#include <winsock2.h>
#include <windows.h>

/* It stands still while the machine sleeps, as the timeouts of waits do. Windows has it from version 10 on. */
static void(WINAPI *evx_waking_time)(PULONGLONG);

static void evx_find_clock(void) {
  evx_waking_time = (void(WINAPI *)(PULONGLONG))GetProcAddress(GetModuleHandleA("kernelbase.dll"),
                                                               "QueryUnbiasedInterruptTimePrecise");
}

static int evx_monotonic(struct timespec *now) {
  LARGE_INTEGER ticks, rate;
  if (evx_waking_time) {
    evx_waking_time((PULONGLONG)&ticks.QuadPart);
    rate.QuadPart = 10000000;
  } else {
    QueryPerformanceCounter(&ticks);
    QueryPerformanceFrequency(&rate);
  }
  now->tv_sec = ticks.QuadPart / rate.QuadPart;
  now->tv_nsec = (long)(ticks.QuadPart % rate.QuadPart * 1000000000 / rate.QuadPart);
  return 0;
}

/* V8 reads the coarse clock once a minute and counts on from there, so `Date` is behind by up to a tick of 15.625 ms,
 * plus that minute's drift. Ours is further behind, so that no periodic is early by `Date`. In tenths of a microsecond. */
#define EVX_DATE_LAG 180000

static void evx_wall_clock(FILETIME *now) {
  ULONGLONG ticks;
  GetSystemTimePreciseAsFileTime(now);
  ticks = ((ULONGLONG)now->dwHighDateTime << 32 | now->dwLowDateTime) - EVX_DATE_LAG;
  now->dwHighDateTime = (DWORD)(ticks >> 32);
  now->dwLowDateTime = (DWORD)ticks;
}

#undef CLOCK_MONOTONIC
#define CLOCK_MONOTONIC 1
#define clock_gettime(clock, now) evx_monotonic(now)
#define GetSystemTimeAsFileTime evx_wall_clock

#define EV_SELECT_IS_WINSOCKET 0
#define EV_SELECT_USE_FD_SET 0
#define NFDBITS 32
#define fd_mask uint32_t
#define select(...) 0
#define EV_FD_TO_WIN32_HANDLE(fd) (fd)
#define EV_WIN32_HANDLE_TO_FD(handle) ((int)(handle))
#define EV_WIN32_CLOSE_FD(fd) ((void)0)
