//! Notices a `fork()`, and stops sharing kernel objects with the parent.

use libev_sys::EVFLAG_FORKCHECK;

use super::Reactor;
use crate::error::Result;
use crate::platform::fork_count;

pub struct ForkWatch {
    pid: u32,
    /// What the `pthread_atfork` hook had counted when a default loop last checked.
    forks_seen: Option<u32>,
    announced: bool,
}

impl ForkWatch {
    pub fn new(is_default: bool) -> Self {
        Self { pid: std::process::id(), forks_seen: is_default.then(fork_count), announced: false }
    }
}

impl Reactor {
    /// Has the next iteration renew the kernel state and call the fork watchers.
    pub fn announce_fork(&mut self) {
        self.fork.announced = true;
    }

    #[inline]
    pub(super) fn has_forked(&self) -> bool {
        self.fork.announced
            || self.fork.forks_seen.is_some_and(|seen| seen != fork_count())
            || self.base.has_flag(EVFLAG_FORKCHECK) && self.fork.pid != std::process::id()
    }

    #[inline]
    pub(super) fn handle_fork(&mut self) -> Result<()> {
        if !self.has_forked() {
            return Ok(());
        }
        self.base.engine.renew_backend();
        if self.fork.pid != std::process::id() {
            if let Some(waker) = &self.base.internals.waker {
                waker.renew()?;
            }
            self.close_timer_fd();
            self.periodics.renew_after_fork(&mut self.base);
            self.signals.renew_after_fork(&mut self.base);
            self.stats.renew_after_fork(&mut self.base);
            self.ios.urgents.renew_after_fork(&mut self.base)?;
        }
        self.fork = ForkWatch::new(self.fork.forks_seen.is_some());
        self.embeds.announce_fork();
        self.base.engine.queue_fork();
        Ok(())
    }
}
