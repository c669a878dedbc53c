/* Preloaded, it gives Linux those traits of macOS's kernel that a library can imitate. */
#define _GNU_SOURCE
#include <asm/termios.h>
#include <dlfcn.h>
#include <errno.h>
#include <poll.h>
#include <signal.h>
#include <stdarg.h>
#include <stdint.h>
#include <string.h>
#include <sys/select.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/sysmacros.h>
#include <sys/wait.h>
#include <unistd.h>

static int (*next_sigaction)(int, const struct sigaction *, struct sigaction *);
static struct sigaction on_child;

/* A child that continues sends no SIGCHLD. Linux may have merged that of an exit into it, which must not be lost. */
static void unless_continued(int signal, siginfo_t *info, void *context) {
  siginfo_t exited = {0};
  int error = errno;
  if (info->si_code != CLD_CONTINUED) return on_child.sa_sigaction(signal, info, context);
  syscall(SYS_waitid, P_ALL, 0, &exited, WEXITED | WNOHANG | WNOWAIT, 0);
  errno = error;
  if (exited.si_pid != 0) on_child.sa_sigaction(signal, &exited, context);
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

/* waitid reports a stop whatever it is asked for, since the kernel's own WSTOPPED is 0177. It does not say which child
 * has continued. */
int waitid(idtype_t kind, id_t id, siginfo_t *info, int options) {
  int status = syscall(SYS_waitid, kind, id, info, options | WSTOPPED, 0);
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

/* The C library's termios begins as the kernel's does. */
void cfmakeraw(struct termios *modes) {
  ((void (*)(struct termios *))dlsym(RTLD_NEXT, "cfmakeraw"))(modes);
  modes->c_lflag &= ~(ECHOE | ECHOK);
}

/* A pty's terminal with the sticky bit stands for a port of macOS's serial driver. A byte counts as sent once it has
 * been read from the controller, which must be open in the same process. Its modem lines are wired as in a loopback
 * plug. */
#define IOSSIOSPEED 0x80085402
enum { DRIVER_BUFFER = 16, HIGHEST_SPEED = 3000000 };

static int is_serial_port(int fd) {
  struct stat file;
  return fstat(fd, &file) == 0 && S_ISCHR(file.st_mode) && file.st_mode & S_ISVTX && !is_hung_up_device(fd);
}

static int unsent_bytes(int port) {
  struct stat file;
  int count = 0;
  if (fstat(port, &file) != 0) return 0;
  for (int fd = 0; fd < FD_SETSIZE; fd++) {
    unsigned index;
    if (syscall(SYS_ioctl, fd, TIOCGPTN, &index) != 0 || index != minor(file.st_rdev)) continue;
    /* This brings in what is still on its way. */
    poll(&(struct pollfd){fd, POLLIN, 0}, 1, 0);
    syscall(SYS_ioctl, fd, FIONREAD, &count);
    break;
  }
  return count;
}

/* Only this sees the bytes that the driver has taken from the queue. */
int tcdrain(int fd) {
  while (is_serial_port(fd) && unsent_bytes(fd) > 0) usleep(1000);
  return syscall(SYS_ioctl, fd, TCSBRK, 1);
}

static int is_in_speed_table(speed_t speed) {
  static const speed_t table[] = {0,    50,    75,    110,   134,   150,   200,    300,    600,
                                  1200, 1800,  2400,  4800,  7200,  9600,  14400,  19200,  28800,
                                  38400, 57600, 76800, 115200, 230400, 460800, 921600, 1843200};
  for (size_t index = 0; index < sizeof table / sizeof *table; index++)
    if (table[index] == speed) return 1;
  return 0;
}

static int refuse(void) {
  errno = EINVAL;
  return -1;
}

static int serial_ioctl(int fd, unsigned request, void *argument) {
  static int lines;
  struct termios2 modes;
  int unsent;
  switch (request) {
  case TIOCMGET:
    *(int *)argument = lines | (lines & TIOCM_RTS ? TIOCM_CTS : 0) | (lines & TIOCM_DTR ? TIOCM_DSR | TIOCM_CD : 0);
    return 0;
  case TIOCMSET:
    lines = *(int *)argument & (TIOCM_DTR | TIOCM_RTS);
    return 0;
  case TIOCOUTQ:
    unsent = unsent_bytes(fd);
    *(int *)argument = unsent > DRIVER_BUFFER ? unsent - DRIVER_BUFFER : 0;
    return 0;
  case TIOCSERGETLSR:
    /* Only the build for Linux asks this. Its tcdrain bypasses the C library, and so this file. */
    *(int *)argument = unsent_bytes(fd) == 0 ? TIOCSER_TEMT : 0;
    return 0;
  case TCSETS2:
    if (!is_in_speed_table(((struct termios2 *)argument)->c_ospeed)) return refuse();
    break;
  case IOSSIOSPEED:
    if (*(uint64_t *)argument > HIGHEST_SPEED || syscall(SYS_ioctl, fd, TCGETS2, &modes) != 0) return refuse();
    modes.c_cflag = (modes.c_cflag & ~(CBAUD | CIBAUD)) | BOTHER;
    modes.c_ispeed = modes.c_ospeed = *(uint64_t *)argument;
    return syscall(SYS_ioctl, fd, TCSETS2, &modes);
  }
  return syscall(SYS_ioctl, fd, request, argument);
}

int ioctl(int fd, unsigned long request, ...) {
  va_list arguments;
  va_start(arguments, request);
  void *argument = va_arg(arguments, void *);
  va_end(arguments);
  if (is_serial_port(fd)) return serial_ioctl(fd, request, argument);
  int status = syscall(SYS_ioctl, fd, request, argument);
  if (status < 0 && errno == EIO && request == TCSETS2 && is_hung_up_device(fd)) return 0;
  int asks_for_modes = request == TCGETS || (unsigned)request == TCGETS2;
  if (status == 0 || !asks_for_modes || errno != EIO) return status;
  memset(argument, 0, request == TCGETS ? 36 : 44);
  return 0;
}

int isatty(int fd) {
  char modes[64];
  return ioctl(fd, TCGETS, modes) == 0;
}
