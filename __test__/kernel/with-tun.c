/* Runs a program with the TUN device tun0 as its descriptor 20. */
#include <fcntl.h>
#include <net/if.h>
#include <linux/if_tun.h>
#include <sys/ioctl.h>
#include <unistd.h>

int main(int count, char **arguments) {
  struct ifreq request = {.ifr_name = "tun0", .ifr_flags = IFF_TUN | IFF_NO_PI};
  int fd = open("/dev/net/tun", O_RDWR | O_CLOEXEC);
  if (count < 2 || ioctl(fd, TUNSETIFF, &request) < 0 || dup2(fd, 20) < 0) return 1;
  return execvp(arguments[1], arguments + 1);
}
