//! Watchers at stable addresses, named by handles that go stale when a slot is reused.

use std::cell::{Cell, UnsafeCell};

use libev_sys::{ev_io, ev_periodic, ev_timer, ev_watcher};

use crate::error::{Error, Result};
use crate::reactor::watcher::Role;

pub type Index = u32;

pub const INDEX_BITS: u32 = 24;
/// libev sizes its arrays with an `int`; this many watchers stay well inside that.
pub const MAX_WATCHERS: u32 = 1 << INDEX_BITS;
/// With this many generations, a handle fits a JavaScript number.
const MAX_GENERATION: u32 = (1 << (53 - INDEX_BITS)) - 1;
const CHUNK: usize = 256;

/// A slot's index, and above it the slot's generation, which is never 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Handle(pub u64);

#[repr(C)]
pub(super) union Raw {
    watcher: ev_watcher,
    io: ev_io,
    timer: ev_timer,
    periodic: ev_periodic,
}

/// What libev takes an active slot for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    Io,
    Timer,
    Periodic,
    Idle,
    Prepare,
    Check,
    Fork,
}

/// One cache line. libev points into `raw`, so a slot is never borrowed mutably.
pub struct Slot {
    pub(super) raw: UnsafeCell<Raw>,
    pub(super) kind: Cell<Kind>,
    generation: Cell<u32>,
    pub role: Cell<Role>,
    pub keepalive: Cell<bool>,
}

impl Slot {
    fn free(index: Index) -> Self {
        let watcher = ev_watcher { active: 0, pending: 0, priority: 0, slot: index, cb: None };
        let periodic = ev_periodic { watcher, at: 0.0, offset: 0.0, interval: 0.0, reschedule_cb: None };
        Self {
            raw: UnsafeCell::new(Raw { periodic }),
            kind: Cell::new(Kind::Idle),
            generation: Cell::new(1),
            role: Cell::new(Role::Free),
            keepalive: Cell::new(false),
        }
    }

    #[inline]
    pub(super) fn header(&self) -> ev_watcher {
        // SAFETY: every variant starts with an initialised header, and libev is not running.
        unsafe { (*self.raw.get()).watcher }
    }

    /// Whether libev has the watcher started.
    #[inline]
    pub fn is_listed(&self) -> bool {
        self.header().active != 0
    }

    #[inline]
    pub fn is_pending(&self) -> bool {
        self.header().pending != 0
    }
}

#[derive(Default)]
pub struct Slab {
    chunks: Vec<Box<[Slot; CHUNK]>>,
    used: u32,
    free: Vec<Index>,
}

impl Slab {
    #[inline]
    pub fn slot(&self, index: Index) -> &Slot {
        &self.chunks[index as usize / CHUNK][index as usize % CHUNK]
    }

    #[inline]
    pub fn allocate(&mut self) -> Result<Index> {
        if let Some(index) = self.free.pop() {
            return Ok(index);
        }
        if self.used as usize == self.chunks.len() * CHUNK {
            self.grow()?;
        }
        self.used += 1;
        Ok(self.used - 1)
    }

    #[cold]
    fn grow(&mut self) -> Result<()> {
        if self.used == MAX_WATCHERS {
            return Err(Error::invalid_state(format_args!("A loop holds {MAX_WATCHERS} watchers at most")));
        }
        self.chunks.push(Box::new(std::array::from_fn(|offset| Slot::free(self.used + offset as Index))));
        Ok(())
    }

    #[inline]
    pub fn free(&mut self, index: Index) {
        let slot = self.slot(index);
        if slot.role.replace(Role::Free) != Role::Free {
            slot.generation.set(slot.generation.get() % MAX_GENERATION + 1);
            self.free.push(index);
        }
    }

    #[inline]
    pub fn handle(&self, index: Index) -> Handle {
        Handle(u64::from(self.slot(index).generation.get()) << INDEX_BITS | u64::from(index))
    }

    #[inline]
    pub fn find(&self, handle: Handle) -> Option<Index> {
        let index = handle.0 as Index % MAX_WATCHERS;
        (index < self.used && self.handle(index) == handle).then_some(index)
    }

    pub fn slots(&self) -> impl Iterator<Item = &Slot> {
        (0..self.used).map(|index| self.slot(index))
    }
}
