//! Readiness of a descriptor.

use libev_sys::{EV_READ, EV_WRITE};

use crate::error::{Error, Result};
use crate::platform::pollable;
use crate::reactor::watcher::Role;
use crate::reactor::{Handle, Reactor, Start};

impl Reactor {
    pub fn start_io(&mut self, start: Start, fd: i32, events: u32) -> Result<Handle> {
        if events & !(EV_READ | EV_WRITE) != 0 {
            return Err(Error::out_of_range("events", "made of Ev.READ and Ev.WRITE", events));
        }
        self.start_polled(start, pollable(fd)?, events)
    }

    /// Takes libev's number for a descriptor, as `descriptors_for` gives it.
    pub fn start_polled(&mut self, start: Start, fd: i32, events: u32) -> Result<Handle> {
        self.activate(start, Role::Io, |reactor, index| {
            reactor.engine.start_io(index, fd, events);
            Ok(())
        })
    }
}
