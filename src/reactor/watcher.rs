//! What all watchers share. A watcher has a slot, and so a handle, only while it is active or pending. The one
//! exception is a reserved slot, which is set aside for a timer that the owner has yet to start.

use super::Reactor;
use super::engine::{Handle, Index, Role};
use crate::error::{Error, Result};

pub const MIN_PRIORITY: i32 = -2;
pub const MAX_PRIORITY: i32 = 2;

/// What starting or feeding any watcher takes.
#[derive(Clone, Copy)]
pub struct Start {
    /// The handle of a watcher that is pending already, and keeps its place in the queue.
    pub handle: Option<Handle>,
    pub priority: i32,
    pub keepalive: bool,
}

impl Reactor {
    #[inline(always)]
    pub(super) fn resolve(&mut self, handle: Handle) -> Result<Index> {
        match self
            .base
            .engine
            .find(handle)
            .filter(|&index| !matches!(self.base.role(index), Role::Free | Role::Internal | Role::Reserved))
        {
            Some(index) => {
                self.notice_stop_by_libev(index);
                Ok(index)
            }
            None => Err(Error::invalid_state(format_args!("No watcher has the handle {}", handle.0))),
        }
    }

    /// `None` if the watcher is pending but stopped.
    #[inline(always)]
    pub(super) fn resolve_active(&mut self, handle: Handle, role: Role) -> Result<Option<Index>> {
        let index = self.resolve(handle)?;
        match self.base.role(index) {
            Role::Inactive => Ok(None),
            actual if actual == role => Ok(Some(index)),
            actual => Err(Error::invalid_state(format_args!("A {actual:?} watcher is no {role:?} watcher"))),
        }
    }

    /// libev stops expired timers and the watchers of closed descriptors.
    #[inline(always)]
    pub(super) fn has_stopped_by_itself(&self, index: Index) -> bool {
        matches!(self.base.role(index), Role::Timer | Role::Io) && !self.base.engine.slot(index).is_started()
    }

    #[inline(always)]
    pub(super) fn notice_stop_by_libev(&mut self, index: Index) {
        if self.has_stopped_by_itself(index) {
            self.deactivate(index);
        }
    }

    /// Ends what the reactor does for a watcher. Its slot and libev's part are up to the caller.
    #[inline(always)]
    pub(super) fn deactivate(&mut self, index: Index) {
        let role = self.base.mark_inactive(index);
        if role != Role::Timer {
            self.end_kind(index, role);
        }
    }

    #[inline(always)]
    fn slot_for(&mut self, start: Start) -> Result<Index> {
        if let Some(handle) = start.handle {
            return self.resolve(handle);
        }
        let index = self.base.engine.allocate(start.priority.clamp(MIN_PRIORITY, MAX_PRIORITY))?;
        self.base.engine.slot(index).role.set(Role::Inactive);
        Ok(index)
    }

    /// A handle that only `arm_timer` takes, so that the owner can name a timer before the reactor hears of it.
    #[inline]
    pub fn reserve(&mut self) -> Result<Handle> {
        let index = self.base.engine.allocate(0)?;
        self.base.engine.slot(index).role.set(Role::Reserved);
        Ok(self.base.engine.handle(index))
    }

    /// Makes a reserved slot that of a stopped watcher. Gives false for any other.
    #[inline]
    pub(super) fn take_reserved(&mut self, handle: Handle, priority: i32) -> bool {
        let Some(index) =
            self.base.engine.find(handle).filter(|&index| self.base.role(index) == Role::Reserved)
        else {
            return false;
        };
        self.base.engine.slot(index).role.set(Role::Inactive);
        self.base.engine.write_priority(index, priority.clamp(MIN_PRIORITY, MAX_PRIORITY));
        true
    }

    /// Makes a watcher active if `begin` succeeds, and changes nothing if it fails.
    #[inline(always)]
    pub(super) fn activate(
        &mut self,
        start: Start,
        role: Role,
        begin: impl FnOnce(&mut Self, Index) -> Result<()>,
    ) -> Result<Handle> {
        let index = self.slot_for(start)?;
        if self.base.role(index) != Role::Inactive {
            return Err(Error::invalid_state("The watcher is active already"));
        }
        if let Err(error) = begin(self, index) {
            self.base.release_if_unused(index);
            return Err(error);
        }
        self.base.mark_active(index, role, start.keepalive);
        Ok(self.base.engine.handle(index))
    }

    /// Also drops pending events, so the handle goes stale.
    #[inline]
    pub fn stop(&mut self, handle: Handle) -> Result<()> {
        let index = self.resolve(handle)?;
        self.deactivate(index);
        self.base.engine.release(index);
        Ok(())
    }

    pub fn is_active(&mut self, handle: Handle) -> Result<bool> {
        self.resolve(handle).map(|index| self.base.role(index).is_active())
    }

    pub fn is_pending(&mut self, handle: Handle) -> Result<bool> {
        self.resolve(handle).map(|index| self.base.engine.slot(index).is_pending())
    }

    pub fn feed(&mut self, start: Start, revents: u32) -> Result<Handle> {
        let index = self.slot_for(start)?;
        self.base.engine.feed(index, revents);
        Ok(self.base.engine.handle(index))
    }

    /// Gives the pending events. The handle of a stopped watcher goes stale.
    pub fn clear(&mut self, handle: Handle) -> Result<u32> {
        let index = self.resolve(handle)?;
        let revents = self.base.engine.clear(index);
        self.ios.urgents.record_taken(index, revents);
        if revents & libev_sys::EV_CHILD != 0 {
            self.children.forget_changes(index);
        }
        self.base.release_if_unused(index);
        Ok(revents)
    }

    pub fn set_keepalive(&mut self, handle: Handle, keepalive: bool) -> Result<()> {
        let index = self.resolve(handle)?;
        self.base.set_keepalive(index, keepalive);
        Ok(())
    }

    pub fn set_priority(&mut self, handle: Handle, priority: i32) -> Result<()> {
        let index = self.resolve(handle)?;
        self.base.engine.set_priority(index, priority.clamp(MIN_PRIORITY, MAX_PRIORITY));
        Ok(())
    }
}
