/* Keeps the backend descriptor off the numbers 0, 1 and 2, which a program may have closed and still write to.
 * shim.c includes this before ev.c, to stand between libev and the kernel. */
#if EV_USE_EPOLL || EV_USE_KQUEUE

#include <errno.h>
#include <fcntl.h>
#include <unistd.h>

static int above_standard_io(int fd) {
  int moved, error;
  if (fd < 0 || fd > STDERR_FILENO) return fd;
  moved = fcntl(fd, F_DUPFD_CLOEXEC, STDERR_FILENO + 1);
  error = errno;
  close(fd);
  errno = error;
  return moved;
}

#if EV_USE_EPOLL
#include <sys/epoll.h>
#define epoll_create1(flags) above_standard_io(epoll_create1(flags))
#else
#include <sys/types.h>
#include <sys/event.h>
#define kqueue() above_standard_io(kqueue())
#endif

#endif
