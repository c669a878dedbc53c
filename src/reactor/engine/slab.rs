//! Watchers at stable addresses, named by handles that go stale when a slot is reused.

use super::slot::{Index, Role, Slot};
use crate::error::{Error, Result};

pub const INDEX_BITS: u32 = 24;
/// libev sizes its arrays with an `int`; this many watchers stay well inside that.
pub const MAX_WATCHERS: u32 = 1 << INDEX_BITS;
/// With this many generations, a handle fits a JavaScript number.
const MAX_GENERATION: u32 = (1 << (53 - INDEX_BITS)) - 1;
const CHUNK: usize = 256;

/// A slot's index, and above it the slot's generation, which is never 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Handle(pub u64);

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

    /// How many slots have ever been in use at once.
    #[inline]
    pub fn len(&self) -> usize {
        self.used as usize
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
