/* What the C compiler makes of ev.h, for tests/layout.rs. Nothing else links this file. */
#include "options.h"
#include <stddef.h>
#include "ev.h"

#define CONSTANT(name) {#name, (unsigned int)(name)}
#define SIZE(type) {#type, sizeof(type)}
#define FIELD(type, field) {#type "." #field, offsetof(type, field) * 256 + sizeof(((type *)0)->field)}

static const struct {
  const char *name;
  int64_t value;
} facts[] = {
    SIZE(ev_watcher), SIZE(ev_io), SIZE(ev_timer), SIZE(ev_periodic),
    SIZE(ev_idle), SIZE(ev_prepare), SIZE(ev_check), SIZE(ev_fork),
    FIELD(ev_watcher, active), FIELD(ev_watcher, pending), FIELD(ev_watcher, priority),
    FIELD(ev_watcher, slot),
    FIELD(ev_io, next), FIELD(ev_io, fd), FIELD(ev_io, events),
    FIELD(ev_timer, at), FIELD(ev_timer, repeat),
    FIELD(ev_periodic, at), FIELD(ev_periodic, offset), FIELD(ev_periodic, interval),
    FIELD(ev_periodic, reschedule_cb),
    CONSTANT(EV_MINPRI), CONSTANT(EV_MAXPRI),
    CONSTANT(EV_READ), CONSTANT(EV_WRITE), CONSTANT(EV__IOFDSET), CONSTANT(EV_TIMER), CONSTANT(EV_PERIODIC),
    CONSTANT(EV_SIGNAL), CONSTANT(EV_CHILD), CONSTANT(EV_STAT), CONSTANT(EV_IDLE), CONSTANT(EV_PREPARE),
    CONSTANT(EV_CHECK), CONSTANT(EV_EMBED), CONSTANT(EV_FORK), CONSTANT(EV_ASYNC), CONSTANT(EV_CUSTOM),
    CONSTANT(EV_ERROR),
    CONSTANT(EVFLAG_AUTO), CONSTANT(EVFLAG_NOENV), CONSTANT(EVFLAG_FORKCHECK), CONSTANT(EVFLAG_NOINOTIFY),
    CONSTANT(EVFLAG_SIGNALFD), CONSTANT(EVFLAG_NOSIGMASK), CONSTANT(EVFLAG_NOTIMERFD),
    CONSTANT(EVBACKEND_SELECT), CONSTANT(EVBACKEND_POLL), CONSTANT(EVBACKEND_EPOLL), CONSTANT(EVBACKEND_KQUEUE),
    CONSTANT(EVBACKEND_DEVPOLL), CONSTANT(EVBACKEND_PORT), CONSTANT(EVBACKEND_MASK),
    CONSTANT(EVRUN_NOWAIT), CONSTANT(EVRUN_ONCE),
    CONSTANT(EVBREAK_CANCEL), CONSTANT(EVBREAK_ONE), CONSTANT(EVBREAK_ALL),
    CONSTANT(EV_VERSION_MAJOR), CONSTANT(EV_VERSION_MINOR),
};

const char *evx_layout_fact(size_t index, int64_t *value) {
  if (index >= sizeof facts / sizeof *facts) return 0;
  *value = facts[index].value;
  return facts[index].name;
}
