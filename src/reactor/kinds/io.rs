//! Readiness of a descriptor.

use std::collections::BTreeMap;

use libev_sys::{EV_READ, EV_WRITE};

use crate::error::{Error, Result};
use crate::platform::{EV_URGENT, Lease, pollable};
use crate::reactor::engine::Index;
use crate::reactor::watcher::Role;
use crate::reactor::{Handle, Reactor, Start};

/// What active watchers hold beside their slots. Most hold nothing.
#[derive(Default)]
pub struct Ios {
    leases: BTreeMap<Index, Lease>,
}

impl Reactor {
    pub fn start_io(&mut self, start: Start, fd: i32, events: u32) -> Result<Handle> {
        if events & !(EV_READ | EV_WRITE | EV_URGENT) != 0 {
            return Err(Error::out_of_range("events", "made of Ev.READ, Ev.WRITE and Ev.URGENT", events));
        }
        let (number, lease) = pollable(fd, events)?;
        self.activate(start, Role::Io, |reactor, index| {
            if events & EV_URGENT != 0 {
                return reactor.start_urgent(index, number, events);
            }
            reactor.engine.start_io(index, number, events);
            reactor.ios.leases.extend(lease.map(|lease| (index, lease)));
            Ok(())
        })
    }

    /// Takes libev's number for a descriptor, as `descriptors_for` gives it.
    pub fn start_polled(&mut self, start: Start, fd: i32, events: u32) -> Result<Handle> {
        self.activate(start, Role::Io, |reactor, index| {
            reactor.engine.start_io(index, fd, events);
            Ok(())
        })
    }

    pub(in crate::reactor) fn end_io(&mut self, index: Index) {
        self.ios.leases.remove(&index);
        self.end_urgent(index);
    }
}
