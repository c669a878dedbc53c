//! Readiness of a descriptor.

use std::collections::BTreeMap;

use libev_sys::{EV_READ, EV_WRITE};

use super::urgent::Urgents;
use crate::error::{Error, Result};
use crate::platform::{EV_URGENT, Lease, pollable};
use crate::reactor::base::Base;
use crate::reactor::engine::Index;

/// A descriptor and its events, once they have been checked.
pub struct IoTarget {
    /// libev's number for the descriptor.
    number: i32,
    events: u32,
    lease: Option<Lease>,
}

impl IoTarget {
    pub fn new(fd: i32, events: u32) -> Result<Self> {
        if events & !(EV_READ | EV_WRITE | EV_URGENT) != 0 {
            return Err(Error::out_of_range("events", "made of Ev.READ, Ev.WRITE and Ev.URGENT", events));
        }
        let (number, lease) = pollable(fd, events)?;
        Ok(Self { number, events, lease })
    }
}

/// What active watchers hold beside their slots. Most hold nothing.
#[derive(Default)]
pub struct Ios {
    leases: BTreeMap<Index, Lease>,
    pub urgents: Urgents,
}

impl Ios {
    pub fn start(&mut self, base: &mut Base, index: Index, target: IoTarget) -> Result<()> {
        if target.events & EV_URGENT != 0 {
            return self.urgents.start(base, index, target.number, target.events);
        }
        base.engine.start_io(index, target.number, target.events);
        self.leases.extend(target.lease.map(|lease| (index, lease)));
        Ok(())
    }

    pub fn end(&mut self, base: &Base, index: Index) {
        self.leases.remove(&index);
        self.urgents.end(base, index);
    }
}
