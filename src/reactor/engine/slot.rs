//! The memory of one watcher.

use std::cell::{Cell, UnsafeCell};

use libev_sys::{ev_io, ev_periodic, ev_timer, ev_watcher};

pub type Index = u32;

#[repr(C)]
union Raw {
    watcher: ev_watcher,
    io: ev_io,
    timer: ev_timer,
    /// Boxed, because it is rare and half as large again as the others.
    periodic: *mut ev_periodic,
}

/// What libev takes an active slot for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum EvType {
    Io,
    Timer,
    /// An active timer that libev has yet to be given.
    InWheel,
    Periodic,
    Idle,
    Prepare,
    Check,
    Fork,
}

/// What the reactor uses a slot for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    Free,
    Internal,
    /// Set aside for a timer that the owner may start.
    Reserved,
    /// Stopped, and waiting for its callback.
    Inactive,
    Io,
    Timer,
    Periodic,
    Hook,
    Signal,
    Child,
    Stat,
    Embed,
    Async,
}

impl Role {
    #[inline]
    pub fn is_active(self) -> bool {
        !matches!(self, Self::Free | Self::Internal | Self::Reserved | Self::Inactive)
    }
}

/// libev points into `raw`, so a slot is never borrowed mutably while its loop lives.
pub struct Slot {
    /// Holds the variant `periodic` exactly while `kind` is `Periodic`.
    raw: UnsafeCell<Raw>,
    ev_type: Cell<EvType>,
    pub(super) generation: Cell<u32>,
    pub role: Cell<Role>,
    pub keepalive: Cell<bool>,
}

impl Slot {
    pub(super) fn free(index: Index) -> Self {
        Self {
            raw: UnsafeCell::new(Raw {
                watcher: ev_watcher { active: 0, pending: 0, priority: 0, slot: index },
            }),
            ev_type: Cell::new(EvType::Idle),
            generation: Cell::new(1),
            role: Cell::new(Role::Free),
            keepalive: Cell::new(false),
        }
    }

    #[inline]
    pub(super) fn ev_type(&self) -> EvType {
        self.ev_type.get()
    }

    /// Where libev's struct is. There is room for that of the slot's kind.
    #[inline]
    pub(super) fn address(&self) -> *mut ev_watcher {
        match self.ev_type() {
            // SAFETY: the kind names the variant.
            EvType::Periodic => unsafe { (*self.raw.get()).periodic.cast() },
            _ => self.raw.get().cast(),
        }
    }

    /// Whether `set_ev_type` would change the address, which it may not while the watcher is pending.
    #[inline]
    pub(super) fn would_move(&self, kind: EvType) -> bool {
        (kind == EvType::Periodic) != (self.ev_type() == EvType::Periodic)
    }

    /// Keeps the header only.
    #[inline(always)]
    pub(super) fn set_ev_type(&self, kind: EvType) {
        assert!(!self.is_started());
        if self.would_move(kind) {
            self.relocate(kind);
        }
        self.ev_type.set(kind);
    }

    #[cold]
    fn relocate(&self, kind: EvType) {
        assert!(!self.is_pending());
        let watcher = self.header();
        let raw = if kind == EvType::Periodic {
            let periodic = ev_periodic { watcher, at: 0.0, offset: 0.0, interval: 0.0, reschedule_cb: None };
            Raw { periodic: Box::into_raw(Box::new(periodic)) }
        } else {
            self.free_box();
            Raw { watcher }
        };
        // SAFETY: libev has no pointer to a watcher that is neither started nor pending.
        unsafe { self.raw.get().write(raw) };
    }

    /// libev must be done with the watcher, and `raw` must not be read again.
    fn free_box(&self) {
        if self.ev_type() == EvType::Periodic {
            // SAFETY: the address came from Box::into_raw in `relocate`, and this is its last use.
            drop(unsafe { Box::from_raw(self.address().cast::<ev_periodic>()) });
        }
    }

    #[inline]
    pub(super) fn header(&self) -> ev_watcher {
        // SAFETY: every kind's struct starts with an initialised header, and libev is not running.
        unsafe { *self.address() }
    }

    /// Whether libev has the watcher started, or it is in the wheel.
    #[inline]
    pub fn is_started(&self) -> bool {
        self.header().active != 0
    }

    #[inline]
    pub fn is_pending(&self) -> bool {
        self.header().pending != 0
    }
}

impl Drop for Slot {
    fn drop(&mut self) {
        self.free_box();
    }
}
