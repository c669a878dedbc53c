//! Pulling events off a loop. A step is one small integer, so that nothing is allocated for it:
//! the slot's index, then six bits of event code, then a bit for "the handle is stale now".

use napi::bindgen_prelude::Uint32ArraySlice;
use napi::{Env, Result};
use napi_derive::napi;

use super::arguments;
use super::errors::throwing;
use super::registry::{self, Entry, change, query};
use crate::reactor::{Delivery, INDEX_BITS, Step};

/// How long a thread that may be terminated blocks at a time. Nothing tells an addon of a termination.
pub(super) const TERMINATION_CHECK: f64 = 0.2;

/// The low bits of a handle that are its slot's index.
#[napi]
pub const HANDLE_INDEX_BITS: u32 = INDEX_BITS;
/// A step: the run is over, or nothing is pending.
#[napi]
pub const STEP_DONE: i32 = -1;
/// A step: nothing has happened; pull again.
#[napi]
pub const STEP_AGAIN: i32 = -2;
/// A step: the turn of an attached loop is over.
#[napi]
pub const STEP_WAIT: i32 = -3;
/// An event code: ask `stepEvents`. Codes 0 to 3 are the events themselves, and 4 to 33 are `2 ** (code - 2)`.
#[napi]
pub const CODE_MIXED: u32 = 34;
/// An event code: the watcher is a periodic that needs its next time.
#[napi]
pub const CODE_RESCHEDULE: u32 = 35;

#[inline]
pub(super) fn encode(entry: &Entry, delivery: Delivery) -> i32 {
    let (index, code, released) = match delivery {
        Delivery::Reschedule(index) => (index, CODE_RESCHEDULE, false),
        Delivery::Event { index, revents: revents @ ..4, released } => (index, revents, released),
        Delivery::Event { index, revents, released } if revents.is_power_of_two() => {
            (index, revents.trailing_zeros() + 2, released)
        }
        Delivery::Event { index, revents, released } => {
            entry.revents.set(revents);
            (index, CODE_MIXED, released)
        }
    };
    (index << 7 | code << 1 | u32::from(released)) as i32
}

/// The events of the last step whose code was `CODE_MIXED`.
#[napi(catch_unwind)]
pub fn step_events(env: Env, id: f64) -> Result<u32> {
    throwing(env, || Ok(registry::find(id)?.revents.get()))
}

/// Fills in the slot indices of the next pending watchers, and returns their number. It is only a forecast.
#[napi(catch_unwind)]
pub fn upcoming(env: Env, id: f64, mut indices: Uint32ArraySlice) -> Result<u32> {
    let found = query(env, id, |reactor| Ok(reactor.upcoming(indices.len())))?;
    // SAFETY: no JavaScript runs on this thread while the array is filled, and nothing is read from it.
    unsafe { indices.as_mut()[..found.len()].copy_from_slice(&found) };
    Ok(found.len() as u32)
}

/// Begins a blocking run, and returns the level for `runLeave`.
#[napi(catch_unwind)]
pub fn run_enter(env: Env, id: f64, flags: f64, may_be_terminated: bool) -> Result<u32> {
    let longest_wait = if may_be_terminated { TERMINATION_CHECK } else { f64::INFINITY };
    query(env, id, |reactor| Ok(reactor.enter(arguments::mask("flags", flags)?, longest_wait)? as u32))
}

/// The next step of the innermost run. It may block.
#[napi(catch_unwind)]
pub fn run_next(env: Env, id: f64) -> Result<i32> {
    throwing(env, || {
        let entry = registry::find(id)?;
        let step = entry.borrow()?.next()?;
        Ok(match step {
            Step::Deliver(delivery) => encode(&entry, delivery),
            Step::Again => STEP_AGAIN,
            Step::Done => STEP_DONE,
        })
    })
}

/// Ends a run, finished or not.
#[napi(catch_unwind)]
pub fn run_leave(env: Env, id: f64, level: f64) -> Result<()> {
    change(env, id, |reactor| arguments::natural("level", level).map(|level| reactor.leave(level as usize)))
}

/// The next step that needs no poll.
#[napi(catch_unwind)]
pub fn next_pending(env: Env, id: f64) -> Result<i32> {
    let delivery = change(env, id, |reactor| Ok(reactor.next_pending()))?;
    let entry = throwing(env, || registry::find(id))?;
    Ok(delivery.map_or(STEP_DONE, |delivery| encode(&entry, delivery)))
}

/// The next step whose code is `CODE_RESCHEDULE`.
#[napi(catch_unwind)]
pub fn next_reschedule(env: Env, id: f64) -> Result<i32> {
    throwing(env, || {
        let entry = registry::find(id)?;
        let index = entry.borrow()?.next_to_reschedule();
        Ok(index.map_or(STEP_DONE, |index| encode(&entry, Delivery::Reschedule(index))))
    })
}
