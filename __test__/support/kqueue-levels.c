/* Preloaded, it has epoll refuse the nestings that xnu's kqueue refuses. Each queue has a level, which never goes down. */
#define _GNU_SOURCE
#include <errno.h>
#include <sys/epoll.h>
#include <sys/syscall.h>
#include <unistd.h>

enum { DESCRIPTORS = 1024, HIGHEST_LEVEL = 10 };

static struct queue {
  int exists, level;
  /* Changes reach a kqueue only with a poll, so others see this one. */
  int level_at_last_poll;
} queues[DESCRIPTORS];

static int is_in_range(int fd) { return fd >= 0 && fd < DESCRIPTORS; }

int epoll_create1(int flags) {
  int fd = syscall(SYS_epoll_create1, flags);
  if (is_in_range(fd)) queues[fd] = (struct queue){.exists = 1};
  return fd;
}

int close(int fd) {
  if (is_in_range(fd)) queues[fd].exists = 0;
  return syscall(SYS_close, fd);
}

int epoll_wait(int queue, struct epoll_event *events, int room, int timeout) {
  if (is_in_range(queue)) queues[queue].level_at_last_poll = queues[queue].level;
  return epoll_pwait(queue, events, room, timeout, 0);
}

static int may_nest(struct queue *outer, struct queue *inner) {
  int level = inner->level_at_last_poll;
  if ((outer->level != 0 && outer->level < level) || level == HIGHEST_LEVEL) return 0;
  if (outer->level == 0) outer->level = 2;
  if (outer->level <= level) outer->level = level + 1;
  if (inner->level == 0) inner->level = 1;
  return 1;
}

int epoll_ctl(int queue, int operation, int fd, struct epoll_event *event) {
  int nests = operation == EPOLL_CTL_ADD && is_in_range(queue) && is_in_range(fd) && queues[fd].exists;
  if (nests && !may_nest(&queues[queue], &queues[fd])) {
    errno = EINVAL;
    return -1;
  }
  return syscall(SYS_epoll_ctl, queue, operation, fd, event);
}
