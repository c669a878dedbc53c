/* Preloaded, it gives Linux this trait of xnu: closing a socket that another thread is selecting on ends its input
 * and output, also for other processes that have it open. */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <errno.h>
#include <pthread.h>
#include <stdarg.h>
#include <stdatomic.h>
#include <sys/select.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <unistd.h>

static atomic_int selecting[FD_SETSIZE];

/* The child of a fork has no other thread. */
static void forget_all(void) {
  for (int fd = 0; fd < FD_SETSIZE; fd++) selecting[fd] = 0;
}

__attribute__((constructor)) static void setup(void) { pthread_atfork(0, 0, forget_all); }

int select(int limit, fd_set *reads, fd_set *writes, fd_set *failures, struct timeval *timeout) {
  int (*next)(int, fd_set *, fd_set *, fd_set *, struct timeval *) = dlsym(RTLD_NEXT, "select");
  int fds[FD_SETSIZE], count = 0;
  for (int fd = 0; fd < limit && fd < FD_SETSIZE; fd++)
    if ((reads && FD_ISSET(fd, reads)) || (writes && FD_ISSET(fd, writes))) selecting[fds[count++] = fd]++;
  int result = next(limit, reads, writes, failures, timeout);
  /* Linux often runs a woken thread at once, which would hide the gap. */
  if (result > 0 && gettid() != getpid()) usleep(50);
  while (count > 0) selecting[fds[--count]]--;
  return result;
}

/* libuv closes through this. */
long syscall(long number, ...) {
  static long (*next)(long, ...);
  if (!next) next = dlsym(RTLD_NEXT, "syscall");
  long values[6];
  va_list arguments;
  va_start(arguments, number);
  for (int i = 0; i < 6; i++) values[i] = va_arg(arguments, long);
  va_end(arguments);

  int fd = values[0], error = errno;
  if (number == SYS_close && fd >= 0 && fd < FD_SETSIZE && selecting[fd] > 0) shutdown(fd, SHUT_RDWR);
  errno = error;
  return next(number, values[0], values[1], values[2], values[3], values[4], values[5]);
}

int close(int fd) { return syscall(SYS_close, fd); }
