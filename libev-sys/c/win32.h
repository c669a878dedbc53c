/* Gives libev a monotonic clock, a precise wall clock and sockets without the C runtime's table. */
#define WIN32_LEAN_AND_MEAN
#undef _WIN32_WINNT
#define _WIN32_WINNT 0x0A00
#include <errno.h>
#include <time.h>
#include <winsock2.h>
#include <windows.h>

static int evx_monotonic(struct timespec *now) {
  LARGE_INTEGER ticks, rate;
  QueryPerformanceCounter(&ticks);
  QueryPerformanceFrequency(&rate);
  now->tv_sec = ticks.QuadPart / rate.QuadPart;
  now->tv_nsec = (long)(ticks.QuadPart % rate.QuadPart * 1000000000 / rate.QuadPart);
  return 0;
}

#undef CLOCK_MONOTONIC
#define CLOCK_MONOTONIC 1
#define clock_gettime(clock, now) evx_monotonic(now)
#define GetSystemTimeAsFileTime GetSystemTimePreciseAsFileTime

/* A descriptor is its socket's handle divided by four: node.exe does not share its C runtime. */
static SOCKET evx_socket(int fd) {
  SOCKET handle = (SOCKET)fd * 4;
  int type, size = sizeof type;
  unsigned long waiting;
  /* libev makes the second call next, and asserts that it works. Under Wine, it works on files too. */
  if (getsockopt(handle, SOL_SOCKET, SO_TYPE, (char *)&type, &size) == 0 &&
      ioctlsocket(handle, FIONREAD, &waiting) == 0)
    return handle;
  errno = EBADF;
  return INVALID_SOCKET;
}

#define EV_FD_TO_WIN32_HANDLE(fd) evx_socket(fd)
#define EV_WIN32_HANDLE_TO_FD(handle) ((int)((handle) / 4))
#define EV_WIN32_CLOSE_FD(fd) closesocket(evx_socket(fd))
