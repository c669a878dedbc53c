//! Pulling events off a loop, into an array of pairs: twice a slot's index, plus 1 if its handle is stale
//! afterwards; and the events. The first pair has left the pending queue. The others are a forecast, which holds
//! until the next call on the loop, and that call must be `takeForecast` if any of them was used.

use napi::bindgen_prelude::Uint32ArraySlice;
use napi::{Env, Result};
use napi_derive::napi;

use super::arguments;
use super::registry::{change, query};
use crate::error::Error;
use crate::reactor::{Delivery, INDEX_BITS, Reactor, Step};

/// How long a thread that may be terminated blocks at a time. Nothing tells an addon of a termination.
pub(super) const TERMINATION_CHECK: f64 = 0.2;

/// The low bits of a handle that are its slot's index.
#[napi]
pub const HANDLE_INDEX_BITS: u32 = INDEX_BITS;
/// In place of a number of events: the run is over, or nothing is pending.
#[napi]
pub const STEP_DONE: i32 = -1;
/// Likewise: nothing has happened; pull again.
#[napi]
pub const STEP_AGAIN: i32 = -2;
/// Likewise: the turn of an attached loop is over.
#[napi]
pub const STEP_WAIT: i32 = -3;
/// Likewise: the first pair names a periodic that needs its next time.
#[napi]
pub const STEP_RESCHEDULE: i32 = -4;

pub(super) type Pairs<'call> = &'call mut [[u32; 2]];

/// `room` pairs of the array, which must be one at least.
pub(super) fn pairs<'call>(
    array: &'call mut Uint32ArraySlice,
    room: u32,
) -> crate::error::Result<Pairs<'call>> {
    // SAFETY: no JavaScript runs on this thread while the array is filled, and nothing is read from it.
    let (pairs, _) = unsafe { array.as_mut() }.as_chunks_mut();
    pairs
        .get_mut(..room as usize)
        .filter(|_| room > 0)
        .ok_or_else(|| Error::out_of_range("room", "within the array", room))
}

/// Gives the number of events, or `STEP_RESCHEDULE`.
pub(super) fn fill(reactor: &Reactor, first: Delivery, pairs: Pairs) -> i32 {
    let encode = |delivery| match delivery {
        Delivery::Reschedule(index) => [index << 1, 0],
        Delivery::Event { index, revents, released } => [index << 1 | u32::from(released), revents],
    };
    pairs[0] = encode(first);
    if let Delivery::Reschedule(_) = first {
        return STEP_RESCHEDULE;
    }
    let rest = &mut pairs[1..];
    1 + reactor.forecast(rest.len()).zip(rest).map(|(delivery, pair)| *pair = encode(delivery)).count() as i32
}

/// Takes so many events of the last forecast off the pending queue.
#[napi(catch_unwind)]
pub fn take_forecast(env: Env, id: f64, count: u32) -> Result<()> {
    query(env, id, |reactor| {
        (0..count).map_while(|_| reactor.next_pending()).for_each(drop);
        Ok(())
    })
}

/// Begins a blocking run, and returns the level for `runLeave`.
#[napi(catch_unwind)]
pub fn run_enter(env: Env, id: f64, flags: f64, may_be_terminated: bool) -> Result<u32> {
    let longest_wait = if may_be_terminated { TERMINATION_CHECK } else { f64::INFINITY };
    query(env, id, |reactor| Ok(reactor.enter(arguments::mask("flags", flags)?, longest_wait)? as u32))
}

/// The next events of the innermost run, `room` at most. It may block.
#[napi(catch_unwind)]
pub fn run_next(env: Env, id: f64, mut events: Uint32ArraySlice, room: u32) -> Result<i32> {
    query(env, id, |reactor| {
        let pairs = pairs(&mut events, room)?;
        Ok(match reactor.next()? {
            Step::Deliver(first) => fill(reactor, first, pairs),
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

/// The next events that need no poll.
#[napi(catch_unwind)]
pub fn next_pending(env: Env, id: f64, mut events: Uint32ArraySlice, room: u32) -> Result<i32> {
    change(env, id, |reactor| {
        let pairs = pairs(&mut events, room)?;
        Ok(reactor.next_pending().map_or(STEP_DONE, |first| fill(reactor, first, pairs)))
    })
}

/// Only the next `STEP_RESCHEDULE`.
#[napi(catch_unwind)]
pub fn next_reschedule(env: Env, id: f64, mut events: Uint32ArraySlice, room: u32) -> Result<i32> {
    query(env, id, |reactor| {
        let pairs = pairs(&mut events, room)?;
        Ok(reactor
            .next_to_reschedule()
            .map_or(STEP_DONE, |index| fill(reactor, Delivery::Reschedule(index), pairs)))
    })
}
