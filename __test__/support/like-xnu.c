/* Preloaded, it gives Linux those traits of macOS's kernel that a library can imitate. */
#define _GNU_SOURCE
#include <asm/ioctls.h>
#include <dlfcn.h>
#include <errno.h>
#include <poll.h>
#include <signal.h>
#include <stdarg.h>
#include <string.h>
#include <sys/select.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

static int (*next_sigaction)(int, const struct sigaction *, struct sigaction *);
static struct sigaction on_child;

/* A child that continues sends no SIGCHLD. */
static void unless_continued(int signal, siginfo_t *info, void *context) {
  if (info->si_code != CLD_CONTINUED) on_child.sa_sigaction(signal, info, context);
}

/* The earlier action never shows SA_RESETHAND. */
int sigaction(int signal, const struct sigaction *action, struct sigaction *earlier) {
  struct sigaction before = on_child, filtered;
  if (!next_sigaction) next_sigaction = dlsym(RTLD_NEXT, "sigaction");
  if (signal == SIGCHLD && action && action->sa_handler != SIG_DFL && action->sa_handler != SIG_IGN) {
    filtered = on_child = *action;
    filtered.sa_sigaction = unless_continued;
    filtered.sa_flags |= SA_SIGINFO;
    action = &filtered;
  }
  int status = next_sigaction(signal, action, earlier);
  if (status == 0 && earlier) {
    if (earlier->sa_sigaction == unless_continued) *earlier = before;
    earlier->sa_flags &= ~SA_RESETHAND;
  }
  return status;
}

/* waitid does not say which child has continued. */
int waitid(idtype_t kind, id_t id, siginfo_t *info, int options) {
  int status = syscall(SYS_waitid, kind, id, info, options, 0);
  if (status == 0 && info->si_code == CLD_CONTINUED) info->si_pid = 0;
  return status;
}

static int is_hung_up_device(int fd) {
  struct stat file;
  struct pollfd entry = {fd, 0, 0};
  int error = errno;
  int is = fstat(fd, &file) == 0 && S_ISCHR(file.st_mode) && poll(&entry, 1, 0) == 1 && entry.revents & POLLHUP;
  errno = error;
  return is;
}

/* After a hang-up, both sides of a pty read 0, fail to write, and are still terminals. */
ssize_t read(int fd, void *buffer, size_t size) {
  ssize_t count = syscall(SYS_read, fd, buffer, size);
  return count < 0 && errno == EIO && is_hung_up_device(fd) ? 0 : count;
}

ssize_t write(int fd, const void *bytes, size_t size) {
  if (!is_hung_up_device(fd)) return syscall(SYS_write, fd, bytes, size);
  errno = EIO;
  return -1;
}

/* They also count as writable then. */
int select(int limit, fd_set *reads, fd_set *writes, fd_set *failures, struct timeval *timeout) {
  int (*next)(int, fd_set *, fd_set *, fd_set *, struct timeval *) = dlsym(RTLD_NEXT, "select");
  int hung_up = -1;
  for (int fd = 0; writes && fd < limit && fd < FD_SETSIZE; fd++)
    if (FD_ISSET(fd, writes) && is_hung_up_device(fd)) hung_up = fd;
  int count = next(limit, reads, writes, failures, hung_up < 0 ? timeout : &(struct timeval){0});
  if (count < 0 || hung_up < 0 || FD_ISSET(hung_up, writes)) return count;
  FD_SET(hung_up, writes);
  return count + 1;
}

int ioctl(int fd, unsigned long request, ...) {
  const unsigned long get_modes_2 = 0x802c542a;
  va_list arguments;
  va_start(arguments, request);
  void *argument = va_arg(arguments, void *);
  va_end(arguments);
  int status = syscall(SYS_ioctl, fd, request, argument);
  int asks_for_modes = request == TCGETS || (unsigned)request == get_modes_2;
  if (status == 0 || !asks_for_modes || errno != EIO) return status;
  memset(argument, 0, request == TCGETS ? 36 : 44);
  return 0;
}

int isatty(int fd) {
  char modes[64];
  return ioctl(fd, TCGETS, modes) == 0;
}
