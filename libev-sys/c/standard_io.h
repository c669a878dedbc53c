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
/* <sys/event.h> must come after ev.h, whose EV_ERROR it defines as a macro. It then declares our function again. */
int kqueue(void);
static int kqueue_above_standard_io(void) { return above_standard_io(kqueue()); }
#define kqueue kqueue_above_standard_io
#endif

#endif
