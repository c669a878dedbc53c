//! A loop's journal: numbers that both sides read and write, which saves calls in both directions.
//! JavaScript notes timers there, and how many events of a batch it has taken. Every borrow of the reactor reads
//! that first, so no call can see a stale loop. lib/core/journal.ts is the other half.

use std::cell::Cell;
use std::ptr::null_mut;

use napi::sys;
use napi_derive::napi;

use super::arguments;
use crate::error::{Error, Result, finite};
use crate::host::Reference;
use crate::reactor::{Delivery, Handle, Reactor, clock};

/// A cell: a timer that is due before this time may not be noted, since nobody would read it in time.
#[napi]
pub const CELL_HORIZON: u32 = 0;
/// A cell: how many notes there are.
#[napi]
pub const CELL_NOTED: u32 = 1;
/// A cell: how many events the batch has.
#[napi]
pub const CELL_KNOWN: u32 = 2;
/// A cell: how many of them JavaScript has taken.
#[napi]
pub const CELL_TAKEN: u32 = 3;
/// Where the notes begin. Each has a spare handle, the timer's handle or 0, its options, the time, `after` and `repeat`.
#[napi]
pub const CELL_NOTES: u32 = 4;
/// How many cells a note has.
#[napi]
pub const NOTE_SIZE: u32 = 6;
/// Where the events begin. Each is twice a slot's index, plus 1 if its handle is stale afterwards; and `revents`.
#[napi]
pub const CELL_EVENTS: u32 = CELL_NOTES + 64 * NOTE_SIZE;
/// How many cells there are.
#[napi]
pub const JOURNAL_SIZE: u32 = CELL_EVENTS + 2 * 256;

pub struct Journal {
    buffer: Reference,
    /// For the next batch. It shrinks where callbacks keep outdating the batch, or are too slow to finish it within a turn.
    room: Cell<usize>,
}

impl Journal {
    pub fn new(buffer: Reference, reactor: &mut Reactor) -> Result<Self> {
        let this = Self { buffer, room: Cell::new(2) };
        this.open()?.notes().iter().for_each(|[spare, ..]| spare.set(reserve(reactor)));
        Ok(this)
    }

    /// The buffer is looked up each time, because JavaScript could detach it. None may run while the page is in use.
    #[inline]
    pub fn open(&self) -> Result<Page<'_>> {
        let (mut data, mut length) = (null_mut(), 0);
        // SAFETY: the environment outlives the reference, and the results go to locals.
        unsafe {
            sys::napi_get_arraybuffer_info(self.buffer.env, self.buffer.value(), &mut data, &mut length)
        };
        let cells = data.cast::<Cells>();
        if length != size_of::<Cells>() || !cells.is_aligned() {
            return Err(Error::invalid_state("The loop's journal is no ArrayBuffer of the right size"));
        }
        // SAFETY: the memory has that size, any bits are an f64, and only JavaScript could take it away.
        Ok(Page { cells: unsafe { &*cells }, room: &self.room })
    }
}

/// A handle for a timer that JavaScript has yet to start, or 0 if the loop is full.
fn reserve(reactor: &mut Reactor) -> f64 {
    reactor.reserve().map_or(0.0, |handle| handle.0 as i64 as f64)
}

type Cells = [Cell<f64>; JOURNAL_SIZE as usize];

/// A journal, for the length of one call.
pub struct Page<'call> {
    cells: &'call Cells,
    room: &'call Cell<usize>,
}

impl Page<'_> {
    #[inline]
    pub fn cell(&self, name: u32) -> &Cell<f64> {
        &self.cells[name as usize]
    }

    fn notes(&self) -> &[[Cell<f64>; NOTE_SIZE as usize]] {
        self.cells[CELL_NOTES as usize..CELL_EVENTS as usize].as_chunks().0
    }

    /// Brings the reactor up to date, and leaves the journal empty.
    #[inline]
    pub fn read_into(&self, reactor: &mut Reactor) -> Result<()> {
        self.cell(CELL_KNOWN).set(0.0);
        let [taken, noted] = [CELL_TAKEN, CELL_NOTED].map(|name| self.cell(name).take() as u16 as usize);
        if taken > 0 {
            self.room.set(2 * taken);
            (1..taken).map_while(|_| reactor.next_pending()).for_each(drop);
        }
        if noted > 0 { self.arm_timers(reactor, noted) } else { Ok(()) }
    }

    fn arm_timers(&self, reactor: &mut Reactor, count: usize) -> Result<()> {
        let (now, notes) = (clock(), self.notes().iter().take(count));
        reactor.fetch(notes.clone().map(|[_, handle, ..]| Handle(handle.get() as i64 as u64)));
        for [spare, handle, options, moment, after, repeat] in notes {
            if handle.get() == 0.0 {
                continue;
            }
            let start = arguments::start(handle.get(), options.get())?;
            reactor.arm_timer(finite("moment", moment.get())?.min(now), start, after.get(), repeat.get())?;
            if handle.get() == spare.get() {
                spare.set(reserve(reactor));
            }
        }
        Ok(())
    }

    /// Only `first` has left the pending queue. The others are a forecast, which the next borrow discards.
    pub fn write_batch(&self, reactor: &Reactor, first: Delivery) {
        let events = self.cells[CELL_EVENTS as usize..].as_chunks().0;
        let room = if let Delivery::Event { .. } = first { self.room.get().min(events.len()) } else { 1 };
        let batch = std::iter::once(first).chain(reactor.forecast(room - 1));
        let written = batch.zip(events).map(|(delivery, [slot, events])| match delivery {
            Delivery::Reschedule(index) => slot.set((index << 1).into()),
            Delivery::Event { index, revents, released } => {
                slot.set((index << 1 | u32::from(released)).into());
                events.set(revents.into());
            }
        });
        self.cell(CELL_KNOWN).set(written.count() as f64);
    }
}
