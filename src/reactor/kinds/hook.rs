//! Idle, prepare, check and fork watchers, which have no settings.

use libev_sys::{EV_CHECK, EV_FORK, EV_IDLE, EV_PREPARE};

use crate::error::{Error, Result};
use crate::reactor::engine::EvType;
use crate::reactor::watcher::Role;
use crate::reactor::{Handle, Reactor, Start};

impl Reactor {
    /// `event` names the kind.
    pub fn start_hook(&mut self, start: Start, event: u32) -> Result<Handle> {
        let kind = match event {
            EV_IDLE => EvType::Idle,
            EV_PREPARE => EvType::Prepare,
            EV_CHECK => EvType::Check,
            EV_FORK => EvType::Fork,
            _ => return Err(Error::out_of_range("event", "Ev.IDLE, Ev.PREPARE, Ev.CHECK or Ev.FORK", event)),
        };
        self.activate(start, Role::Hook, |reactor, index| {
            reactor.engine.start_hook(index, kind);
            Ok(())
        })
    }
}
