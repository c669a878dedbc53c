//! The part of a reactor that the kinds of watcher get: the libev loop, and the internal watchers of `internal.rs`.
//! A kind sees nothing of the runs, the waiting or the other kinds.

use super::engine::{Engine, Index, Role};
use super::internal::Internals;

pub struct Base {
    pub engine: Engine,
    pub internals: Internals,
    pub is_suspended: bool,
    flags: u32,
    /// Active keepalive watchers. One that libev has stopped counts until `Reactor::notice_stop_by_libev` sees it.
    keepalive_count: usize,
}

impl Base {
    pub fn new(engine: Engine, flags: u32) -> Self {
        Self { engine, internals: Internals::default(), is_suspended: false, flags, keepalive_count: 0 }
    }

    pub fn has_flag(&self, flag: u32) -> bool {
        self.flags & flag != 0
    }

    #[inline]
    pub fn keepalive_count(&self) -> usize {
        self.keepalive_count
    }

    /// Does nothing while suspended: `resume` measures the pause from the cached time.
    pub fn update_clocks(&mut self) {
        if !self.is_suspended {
            self.engine.update_clocks();
        }
    }

    #[inline]
    pub fn role(&self, index: Index) -> Role {
        self.engine.slot(index).role.get()
    }

    #[inline(always)]
    pub fn mark_active(&mut self, index: Index, role: Role, keepalive: bool) {
        let slot = self.engine.slot(index);
        slot.role.set(role);
        slot.keepalive.set(keepalive);
        self.keepalive_count += usize::from(keepalive);
    }

    /// Gives the role that the watcher had. Its kind must then release what it holds for it.
    #[inline(always)]
    pub fn mark_inactive(&mut self, index: Index) -> Role {
        let slot = self.engine.slot(index);
        let role = slot.role.replace(Role::Inactive);
        self.keepalive_count -= usize::from(role.is_active() && slot.keepalive.get());
        role
    }

    pub fn set_keepalive(&mut self, index: Index, keepalive: bool) {
        let slot = self.engine.slot(index);
        let before = slot.keepalive.replace(keepalive);
        if slot.role.get().is_active() {
            self.keepalive_count = self.keepalive_count + usize::from(keepalive) - usize::from(before);
        }
    }

    /// Frees the slot of a watcher that is neither active nor pending. Gives whether it did.
    #[inline(always)]
    pub fn release_if_unused(&mut self, index: Index) -> bool {
        let is_unused = self.role(index) == Role::Inactive && !self.engine.slot(index).is_pending();
        if is_unused {
            self.engine.release(index);
        }
        is_unused
    }
}
