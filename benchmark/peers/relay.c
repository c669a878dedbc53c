/* work/sockets.mts in C, on plain libev. Usage: relay <pairs> <active>. Prints microseconds a hop. */
#define EV_STANDALONE 1
#define EV_USE_EPOLL 1
#define EV_USE_IOURING 0
#include "ev.c"

#include <sys/socket.h>

enum { WARM_UP = 50000, HOPS = 300000 };

static long hops;
static double began;

static void on_readable(struct ev_loop *loop, ev_io *watcher, int revents) {
  char byte;
  if (read(watcher->fd, &byte, 1) != 1 || write(watcher->fd, &byte, 1) != 1) abort();
  if (++hops == WARM_UP) began = ev_time();
  if (hops < WARM_UP + HOPS) return;
  printf("%f\n", (ev_time() - began) * 1e6 / HOPS);
  exit(0);
}

int main(int argc, char **argv) {
  int pairs = atoi(argv[1]), active = atoi(argv[2]);
  struct ev_loop *loop = ev_loop_new(EVBACKEND_EPOLL);
  ev_io *watchers = calloc(2 * pairs, sizeof *watchers);
  for (int pair = 0; pair < pairs; pair++) {
    int fds[2];
    if (socketpair(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK, 0, fds)) abort();
    for (int side = 0; side < 2; side++) {
      ev_io_init(&watchers[2 * pair + side], on_readable, fds[side], EV_READ);
      ev_io_start(loop, &watchers[2 * pair + side]);
    }
    if (pair % (pairs / active) == 0 && write(fds[0], "x", 1) != 1) abort();
  }
  return ev_run(loop, 0);
}
