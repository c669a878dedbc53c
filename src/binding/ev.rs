//! The constants of `Ev`, and its functions that need no loop. `lib/` adds those of the default loop.

use napi_derive::napi;

/// Constants, and the functions that need no loop. All times are in seconds.
#[napi(js_name = "Ev")]
pub mod namespace {
    use napi::bindgen_prelude::Unknown;
    use napi::{Env, Result};

    use crate::binding::arguments;
    use crate::binding::errors::throwing;
    use crate::binding::mock;
    use crate::reactor;

    /// Loop flag: the best backend of this system, and no other option.
    #[napi]
    pub const FLAG_AUTO: u32 = libev_sys::EVFLAG_AUTO;
    /// Loop flag: ignore the environment variable `LIBEV_FLAGS`.
    #[napi]
    pub const FLAG_NOENV: u32 = libev_sys::EVFLAG_NOENV;
    /// Loop flag: compare the process id in each iteration, to notice a `fork()`.
    #[napi]
    pub const FLAG_FORKCHECK: u32 = libev_sys::EVFLAG_FORKCHECK;
    /// Loop flag: `EvStat` polls, and uses no inotify descriptor.
    #[napi]
    pub const FLAG_NOINOTIFY: u32 = libev_sys::EVFLAG_NOINOTIFY;
    /// Loop flag: also read signals from a signalfd, which gets those that all threads block.
    #[napi]
    pub const FLAG_SIGNALFD: u32 = libev_sys::EVFLAG_SIGNALFD;
    /// Loop flag: never change the thread's signal mask.
    #[napi]
    pub const FLAG_NOSIGMASK: u32 = libev_sys::EVFLAG_NOSIGMASK;
    /// Loop flag: use no timerfd. Timers are precise to a millisecond, and clock steps to a second.
    #[napi]
    pub const FLAG_NOTIMERFD: u32 = libev_sys::EVFLAG_NOTIMERFD;
    /// For `run`: one iteration, which does not wait.
    #[napi]
    pub const RUN_NOWAIT: u32 = libev_sys::EVRUN_NOWAIT;
    /// For `run`: one iteration, which waits until there is an event.
    #[napi]
    pub const RUN_ONCE: u32 = libev_sys::EVRUN_ONCE;
    /// For `stop`: take back an earlier `stop`.
    #[napi]
    pub const BREAK_CANCEL: u32 = libev_sys::EVBREAK_CANCEL;
    /// For `stop`: end the innermost run.
    #[napi]
    pub const BREAK_ONE: u32 = libev_sys::EVBREAK_ONE;
    /// For `stop`: end all nested runs.
    #[napi]
    pub const BREAK_ALL: u32 = libev_sys::EVBREAK_ALL;
    /// The lowest priority, -2.
    #[napi]
    pub const MINPRI: i32 = reactor::MIN_PRIORITY;
    /// The highest priority, 2.
    #[napi]
    pub const MAXPRI: i32 = reactor::MAX_PRIORITY;
    /// Event: the descriptor can be read without blocking.
    #[napi]
    pub const READ: u32 = libev_sys::EV_READ;
    /// Event: the descriptor can be written without blocking.
    #[napi]
    pub const WRITE: u32 = libev_sys::EV_WRITE;
    /// Event: POLLPRI, as for a changed mount table, a pressure trigger, a sysfs file or TCP's urgent data. Linux only.
    #[napi]
    pub const URGENT: u32 = crate::platform::EV_URGENT;
    /// Event: an `EvTimer` is due.
    #[napi]
    pub const TIMER: u32 = libev_sys::EV_TIMER;
    /// Event: an `EvPeriodic` is due.
    #[napi]
    pub const PERIODIC: u32 = libev_sys::EV_PERIODIC;
    /// Event: a signal has arrived.
    #[napi]
    pub const SIGNAL: u32 = libev_sys::EV_SIGNAL;
    /// Event: a process has exited, stopped or continued.
    #[napi]
    pub const CHILD: u32 = libev_sys::EV_CHILD;
    /// Event: a path has changed.
    #[napi]
    pub const STAT: u32 = libev_sys::EV_STAT;
    /// Event: nothing of this priority or above is pending.
    #[napi]
    pub const IDLE: u32 = libev_sys::EV_IDLE;
    /// Event: the loop is about to wait.
    #[napi]
    pub const PREPARE: u32 = libev_sys::EV_PREPARE;
    /// Event: the loop has just waited.
    #[napi]
    pub const CHECK: u32 = libev_sys::EV_CHECK;
    /// Event: an embedded loop needs a sweep.
    #[napi]
    pub const EMBED: u32 = libev_sys::EV_EMBED;
    /// Event: the process has forked.
    #[napi]
    pub const FORK: u32 = libev_sys::EV_FORK;
    /// Event: someone has sent to an `EvAsync`.
    #[napi]
    pub const ASYNC: u32 = libev_sys::EV_ASYNC;
    /// Event: yours to use with `feed` and `invoke`; the loop never raises it.
    #[napi]
    pub const CUSTOM: u32 = libev_sys::EV_CUSTOM;
    /// Event: the watcher was stopped, because its descriptor or embedded loop is closed.
    #[napi]
    pub const ERROR: u32 = libev_sys::EV_ERROR;
    /// Backend: `select`, on every platform.
    #[napi]
    pub const BACKEND_SELECT: u32 = libev_sys::EVBACKEND_SELECT;
    /// Backend: `poll`, on Linux.
    #[napi]
    pub const BACKEND_POLL: u32 = libev_sys::EVBACKEND_POLL;
    /// Backend: `epoll`, on Linux, where it is the default.
    #[napi]
    pub const BACKEND_EPOLL: u32 = libev_sys::EVBACKEND_EPOLL;
    /// Backend: `kqueue`, on macOS.
    #[napi]
    pub const BACKEND_KQUEUE: u32 = libev_sys::EVBACKEND_KQUEUE;
    /// Backend: Solaris's `/dev/poll`. No supported platform has it.
    #[napi]
    pub const BACKEND_DEVPOLL: u32 = libev_sys::EVBACKEND_DEVPOLL;
    /// Backend: Solaris's event ports. No supported platform has them.
    #[napi]
    pub const BACKEND_PORT: u32 = libev_sys::EVBACKEND_PORT;
    /// The six backends together: the loop takes the best that it can get.
    #[napi]
    pub const BACKEND_ALL: u32 = libev_sys::EVBACKEND_PORT * 2 - 1;
    /// The bits of a loop's flags that name backends.
    #[napi]
    pub const BACKEND_MASK: u32 = libev_sys::EVBACKEND_MASK;

    /// As if a signal had arrived, for every loop that watches it, on any thread.
    #[napi(
        catch_unwind,
        ts_args_type = "signal: number | NodeJS.Signals | `SIGRTMIN${'' | `+${number}`}` | `SIGRTMAX${'' | `-${number}`}`"
    )]
    pub fn feed_signal(env: Env, signal: Unknown) -> Result<()> {
        throwing(env, || reactor::feed_signal(arguments::signal(&signal)?))
    }

    /// The time since the epoch.
    #[napi(catch_unwind)]
    pub fn time() -> f64 {
        mock::time()
    }

    /// The mask of the backends that this system has.
    #[napi(catch_unwind)]
    pub fn supported_backends() -> u32 {
        reactor::supported_backends()
    }

    /// The mask of the backends that `FLAG_AUTO` chooses from.
    #[napi(catch_unwind)]
    pub fn recommended_backends() -> u32 {
        reactor::recommended_backends()
    }

    /// The mask of the backends whose loops `EvEmbed` accepts.
    #[napi(catch_unwind)]
    pub fn embeddable_backends() -> u32 {
        reactor::embeddable_backends()
    }
}
