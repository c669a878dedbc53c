//! What all watchers share. A watcher has a slot, and so a handle, only while it is active or pending.

use super::Reactor;
pub use super::engine::Role;
use super::engine::{Handle, Index};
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
    #[inline]
    pub(super) fn role(&self, index: Index) -> Role {
        self.engine.slot(index).role.get()
    }

    #[inline(always)]
    pub(super) fn resolve(&mut self, handle: Handle) -> Result<Index> {
        match self
            .engine
            .find(handle)
            .filter(|&index| !matches!(self.role(index), Role::Free | Role::Internal | Role::Reserved))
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
        match self.role(index) {
            Role::Inactive => Ok(None),
            actual if actual == role => Ok(Some(index)),
            actual => Err(Error::invalid_state(format_args!("A {actual:?} watcher is no {role:?} watcher"))),
        }
    }

    /// libev stops expired timers and the watchers of closed descriptors.
    #[inline(always)]
    pub(super) fn has_stopped_by_itself(&self, index: Index) -> bool {
        matches!(self.role(index), Role::Timer | Role::Io) && !self.engine.slot(index).is_started()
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
        let slot = self.engine.slot(index);
        let role = slot.role.replace(Role::Inactive);
        self.alive -= usize::from(role.is_active() && slot.keepalive.get());
        if role != Role::Timer {
            self.end_kind(index, role);
        }
    }

    fn end_kind(&mut self, index: Index, role: Role) {
        match role {
            Role::Io => self.end_io(index),
            Role::Periodic => self.end_periodic(index),
            Role::Signal => self.end_signal(index),
            Role::Child => self.end_child(index),
            Role::Stat => self.end_stat(index),
            Role::Embed => self.end_embed(index),
            Role::Async => self.end_async(index),
            Role::Free | Role::Internal | Role::Reserved | Role::Inactive | Role::Timer | Role::Hook => {}
        }
    }

    #[inline(always)]
    fn slot_for(&mut self, start: Start) -> Result<Index> {
        if let Some(handle) = start.handle {
            return self.resolve(handle);
        }
        let index = self.engine.allocate(start.priority.clamp(MIN_PRIORITY, MAX_PRIORITY))?;
        self.engine.slot(index).role.set(Role::Inactive);
        Ok(index)
    }

    /// A handle that only `arm_timer` takes, so that the owner can name a timer before the reactor hears of it.
    #[inline]
    pub fn reserve(&mut self) -> Result<Handle> {
        let index = self.engine.allocate(0)?;
        self.engine.slot(index).role.set(Role::Reserved);
        Ok(self.engine.handle(index))
    }

    /// In a loop this short, the processor fetches many slots at a time, where the work on each would wait for it.
    #[inline]
    pub fn fetch(&self, handles: impl Iterator<Item = Handle>) {
        std::hint::black_box(handles.filter_map(|handle| self.engine.find(handle)).count());
    }

    /// Makes a reserved slot that of a stopped watcher. Gives false for any other.
    #[inline]
    pub(super) fn take_reserved(&mut self, handle: Handle, priority: i32) -> bool {
        let Some(index) = self.engine.find(handle).filter(|&index| self.role(index) == Role::Reserved) else {
            return false;
        };
        self.engine.slot(index).role.set(Role::Inactive);
        self.engine.write_priority(index, priority.clamp(MIN_PRIORITY, MAX_PRIORITY));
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
        if self.role(index) != Role::Inactive {
            return Err(Error::invalid_state("The watcher is active already"));
        }
        if let Err(error) = begin(self, index) {
            self.release_if_unused(index);
            return Err(error);
        }
        let slot = self.engine.slot(index);
        slot.role.set(role);
        slot.keepalive.set(start.keepalive);
        self.alive += usize::from(start.keepalive);
        Ok(self.engine.handle(index))
    }

    /// Gives whether the slot was released.
    #[inline(always)]
    pub(super) fn release_if_unused(&mut self, index: Index) -> bool {
        let unused = self.role(index) == Role::Inactive && !self.engine.slot(index).is_pending();
        if unused {
            self.engine.release(index);
        }
        unused
    }

    /// Also drops pending events, so the handle goes stale.
    #[inline]
    pub fn stop(&mut self, handle: Handle) -> Result<()> {
        let index = self.resolve(handle)?;
        self.deactivate(index);
        self.engine.release(index);
        Ok(())
    }

    pub fn is_active(&mut self, handle: Handle) -> Result<bool> {
        self.resolve(handle).map(|index| self.role(index).is_active())
    }

    pub fn is_pending(&mut self, handle: Handle) -> Result<bool> {
        self.resolve(handle).map(|index| self.engine.slot(index).is_pending())
    }

    pub fn feed(&mut self, start: Start, revents: u32) -> Result<Handle> {
        let index = self.slot_for(start)?;
        self.engine.feed(index, revents);
        Ok(self.engine.handle(index))
    }

    /// Gives the pending events. The handle of a stopped watcher goes stale.
    pub fn clear(&mut self, handle: Handle) -> Result<u32> {
        let index = self.resolve(handle)?;
        let revents = self.engine.clear(index);
        self.record_urgent_taken(index, revents);
        if revents & libev_sys::EV_CHILD != 0 {
            self.forget_child_changes(index);
        }
        self.release_if_unused(index);
        Ok(revents)
    }

    pub fn set_keepalive(&mut self, handle: Handle, keepalive: bool) -> Result<()> {
        let index = self.resolve(handle)?;
        let slot = self.engine.slot(index);
        let before = slot.keepalive.replace(keepalive);
        if slot.role.get().is_active() {
            self.alive = self.alive + usize::from(keepalive) - usize::from(before);
        }
        Ok(())
    }

    pub fn set_priority(&mut self, handle: Handle, priority: i32) -> Result<()> {
        let index = self.resolve(handle)?;
        self.engine.set_priority(index, priority.clamp(MIN_PRIORITY, MAX_PRIORITY));
        Ok(())
    }
}
