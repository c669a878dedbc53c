//! A loop's journal: numbers that both sides read and write, which saves calls in both directions.
//! JavaScript records timers there, and how many events of a batch it has taken. Every borrow of the reactor reads
//! that first, so no call can see a stale loop. lib/core/journal.ts is the other half.

use std::cell::Cell;
use std::ptr::null_mut;

use napi::bindgen_prelude::{JsValue, ObjectRef};
use napi::{Env, sys};
use napi_derive::napi;

use super::arguments;
use super::ids::WatcherHandle;
use crate::error::{Error, Result, finite};
use crate::reactor::{Delivery, Reactor, clock};

/// The positions of the journal's first cells.
#[napi]
pub enum HeaderCell {
    /// A timer that is due before this time may not be recorded, because Rust would read the record too late.
    MinDeadline,
    /// How many timer records there are.
    RecordCount,
    /// How many events the batch has.
    BatchSize,
    /// How many of them JavaScript has taken.
    Taken,
}

/// The positions of the cells within a timer record. A cell cannot hold null, so 0 stands for no handle.
#[napi]
pub enum RecordCell {
    /// A handle that Rust has set aside for a timer that has none yet.
    Reserved,
    /// The timer's handle. A record without one has been cancelled.
    Handle,
    /// As `timerStart` takes them.
    Options,
    /// When the timer was started, by `clock`.
    Moment,
    After,
    Repeat,
}

/// Where the timer records begin.
#[napi]
pub const RECORDS_START: u32 = HeaderCell::Taken as u32 + 1;
/// How many cells a record has.
#[napi]
pub const RECORD_SIZE: u32 = RecordCell::Repeat as u32 + 1;
/// Where the events begin. Each has two cells: twice a slot's index, plus 1 if its handle is stale afterwards; and `revents`.
#[napi]
pub const EVENTS_START: u32 = RECORDS_START + 64 * RECORD_SIZE;
/// How many cells there are.
#[napi]
pub const JOURNAL_SIZE: u32 = EVENTS_START + 2 * 256;

pub struct Journal {
    env: Env,
    /// `None` only while the journal is being dropped.
    buffer: Option<ObjectRef>,
    /// For the next batch. It shrinks where callbacks keep outdating the batch, or are too slow to finish it within a turn.
    batch_limit: Cell<usize>,
}

impl Journal {
    pub fn new(env: Env, buffer: ObjectRef, reactor: &mut Reactor) -> Result<Self> {
        let this = Self { env, buffer: Some(buffer), batch_limit: Cell::new(2) };
        for [reserved, ..] in this.open()?.records() {
            reserved.set(reserve(reactor));
        }
        Ok(this)
    }

    /// The buffer is looked up each time, because JavaScript could detach it. None may run while the journal is in use.
    #[inline]
    pub fn open(&self) -> Result<JournalView<'_>> {
        let (mut data, mut length) = (null_mut(), 0);
        if let Some(Ok(buffer)) = self.buffer.as_ref().map(|buffer| buffer.get_value(&self.env)) {
            // A raw call, because napi-rs's `ArrayBuffer` gives only a slice that may not be written to.
            // SAFETY: the value is alive in this call's scope, and the results go to locals.
            unsafe { sys::napi_get_arraybuffer_info(self.env.raw(), buffer.raw(), &mut data, &mut length) };
        }
        let cells = data.cast::<Cells>();
        if length != size_of::<Cells>() || !cells.is_aligned() {
            return Err(no_journal());
        }
        // SAFETY: the memory has that size, any bits are an f64, and only JavaScript could take it away.
        Ok(JournalView { cells: unsafe { &*cells }, batch_limit: &self.batch_limit })
    }
}

impl Drop for Journal {
    fn drop(&mut self) {
        if let Some(buffer) = self.buffer.take() {
            let _ = buffer.unref(&self.env);
        }
    }
}

#[cold]
pub(super) fn no_journal() -> Error {
    Error::invalid_state("The loop's journal is no ArrayBuffer of the right size")
}

/// A handle for a timer that JavaScript has yet to start, or 0 if the loop is full.
fn reserve(reactor: &mut Reactor) -> f64 {
    reactor.reserve().map_or(0.0, |handle| WatcherHandle::from(handle).0)
}

type Cells = [Cell<f64>; JOURNAL_SIZE as usize];

/// A journal, for the length of one call.
pub struct JournalView<'call> {
    cells: &'call Cells,
    batch_limit: &'call Cell<usize>,
}

impl JournalView<'_> {
    #[inline]
    pub fn cell(&self, name: HeaderCell) -> &Cell<f64> {
        &self.cells[name as usize]
    }

    fn records(&self) -> &[[Cell<f64>; RECORD_SIZE as usize]] {
        self.cells[RECORDS_START as usize..EVENTS_START as usize].as_chunks().0
    }

    /// Brings the reactor up to date, and leaves the journal empty.
    #[inline]
    pub fn read_into(&self, reactor: &mut Reactor) -> Result<()> {
        self.cell(HeaderCell::BatchSize).set(0.0);
        let [taken, recorded] =
            [HeaderCell::Taken, HeaderCell::RecordCount].map(|name| self.cell(name).take() as u16 as usize);
        if taken > 0 {
            self.batch_limit.set(2 * taken);
            // The first left the queue when the batch was written.
            for _ in 1..taken {
                if reactor.next_pending().is_none() {
                    break;
                }
            }
        }
        if recorded > 0 { self.arm_timers(reactor, recorded) } else { Ok(()) }
    }

    fn arm_timers(&self, reactor: &mut Reactor, count: usize) -> Result<()> {
        let now = clock();
        for [reserved, handle, options, moment, after, repeat] in self.records().iter().take(count) {
            if handle.get() == 0.0 {
                continue;
            }
            let start = arguments::start(Some(WatcherHandle(handle.get())), options.get())?;
            reactor.arm_timer(finite("moment", moment.get())?.min(now), start, after.get(), repeat.get())?;
            if handle.get() == reserved.get() {
                reserved.set(reserve(reactor));
            }
        }
        Ok(())
    }

    /// Only `first` has left the pending queue. The others are only peeked, and the next borrow discards them.
    pub fn write_batch(&self, reactor: &Reactor, first: Delivery) {
        let events = self.cells[EVENTS_START as usize..].as_chunks().0;
        let batch_limit =
            if let Delivery::Event { .. } = first { self.batch_limit.get().min(events.len()) } else { 1 };
        let batch = std::iter::once(first).chain(reactor.peek_pending(batch_limit - 1));
        let written = batch.zip(events).map(|(delivery, [slot, events])| match delivery {
            Delivery::Reschedule(index) => slot.set((index << 1).into()),
            Delivery::Event { index, revents, released } => {
                slot.set((index << 1 | u32::from(released)).into());
                events.set(revents.into());
            }
        });
        self.cell(HeaderCell::BatchSize).set(written.count() as f64);
    }
}
