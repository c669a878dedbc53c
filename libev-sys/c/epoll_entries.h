/* Leaves nothing in the epoll set that could fire for a descriptor without watchers. libev would leave it, and once
 * the descriptor is closed while a child has the file open, only a new set is rid of it.
 *
 * Taking an entry out doubles the cost of a wait for one event. So it begins as one-shot, and needs no call if its
 * watchers stop at that event. shim.c includes this before ev.c, to stand between libev and the kernel, and after. */
#if EV_USE_EPOLL && !defined(epoll_ctl)

#include <sys/epoll.h>

struct ev_loop;
static int control_entry(struct ev_loop *loop, int op, int fd, struct epoll_event event);
static int await_entries(struct ev_loop *loop, struct epoll_event *events, int room, int timeout);
#define epoll_ctl(set, op, fd, event) control_entry(loop, op, fd, *(event))
#define epoll_wait(set, events, room, timeout) await_entries(loop, events, room, timeout)

#elif EV_USE_EPOLL

#undef epoll_ctl
#undef epoll_wait

/* What we last knew of an entry, in `eflags`. It may have gone since, with its file. */
enum { ABSENT, ONE_SHOT, SPENT, SPENT_AND_UNWATCHED, LASTING };

static int control_entry(EV_P_ int op, int fd, struct epoll_event event) {
  unsigned char *state = &anfds[fd].eflags;
  int is_first = *state == ABSENT || *state == SPENT_AND_UNWATCHED;
  int status;
  if (op == EPOLL_CTL_ADD && *state != ABSENT) op = EPOLL_CTL_MOD;
  if (is_first) event.events |= EPOLLONESHOT;
  status = epoll_ctl(backend_fd, op, fd, &event);
  /* For a file that cannot be polled, gVisor says EPERM only to an ADD. libev's own ADD would give up at that. */
  if (status < 0 && errno == ENOENT && op == EPOLL_CTL_MOD) {
    *state = ABSENT;
    return control_entry(EV_A_ EPOLL_CTL_ADD, fd, event);
  }
  /* libev would take an entry that is there for an armed one. */
  if (status < 0 && errno == EEXIST) status = epoll_ctl(backend_fd, EPOLL_CTL_MOD, fd, &event);
  *state = status < 0 || op == EPOLL_CTL_DEL ? ABSENT : is_first ? ONE_SHOT : LASTING;
  return status;
}

static int await_entries(EV_P_ struct epoll_event *events, int room, int timeout) {
  int i, count = epoll_wait(backend_fd, events, room, timeout);
  for (i = 0; i < count; i++) {
    int fd = (uint32_t)events[i].data.u64;
    if (anfds[fd].eflags != ONE_SHOT || anfds[fd].egen != events[i].data.u64 >> 32) continue;
    anfds[fd].eflags = SPENT;
    /* Listed as changed, but not yet marked: libev would drop its event. */
    fd_change(EV_A_ fd, 0);
  }
  return count;
}

/* Follows a poll. The next flush makes the spent entries last, if they still have watchers. */
static void mark_spent_entries(EV_P) {
  int i;
  for (i = 0; i < fdchangecnt; i++) anfds[fdchanges[i]].reify |= EV__IOFDSET;
}

static void retire_entry(EV_P_ int fd, int may_stay) {
  struct epoll_event none = {0};
  if (!anfds[fd].emask || anfds[fd].emask & EV_EMASK_EPERM) return;
  if (may_stay && anfds[fd].eflags == SPENT) anfds[fd].eflags = SPENT_AND_UNWATCHED;
  else control_entry(EV_A_ EPOLL_CTL_DEL, fd, none);
  anfds[fd].emask = anfds[fd].events = 0;
}

#endif
