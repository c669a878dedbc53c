//! Pulling events off a loop, into its journal.

use napi::{Env, Result};
use napi_derive::napi;

use super::arguments;
use super::errors::throwing;
use super::ids::LoopId;
use super::mock;
use super::registry::{self, Borrowed, borrowing, change, query};
use crate::reactor::{Delivery, INDEX_BITS, Reactor, Step};

/// How long a thread that may be terminated blocks at a time. Nothing tells an addon of a termination.
pub(super) const TERMINATION_CHECK: f64 = 0.2;

/// The low bits of a handle that are its slot's index.
#[napi]
pub const HANDLE_INDEX_BITS: u32 = INDEX_BITS;
/// The seconds after which the turn of an attached loop ends.
#[napi]
pub const LONGEST_TURN: f64 = Reactor::LONGEST_TURN;

/// What a pull has found. A pull is a call that asks a loop for its next events.
#[napi]
pub enum Pulled {
    /// The journal has a batch of events.
    Events,
    /// The journal has one event, which names a periodic that needs its next time.
    Reschedule,
    /// Nothing has happened yet, so pull again.
    Again,
    /// The turn of an attached loop is over, and the host waits.
    Wait,
    /// The run is over, or nothing is pending.
    Done,
}

pub(super) fn write_events(reactor: &Borrowed, first: Delivery) -> Pulled {
    reactor.journal.write_batch(reactor, first);
    if let Delivery::Reschedule(_) = first { Pulled::Reschedule } else { Pulled::Events }
}

/// Begins a blocking run, and returns the level for `runLeave`.
#[napi(catch_unwind)]
pub fn run_enter(env: Env, id: LoopId, flags: f64, may_be_terminated: bool) -> Result<u32> {
    let longest_wait = if may_be_terminated { TERMINATION_CHECK } else { f64::INFINITY };
    query(env, id, |reactor| Ok(reactor.enter(arguments::mask("flags", flags)?, longest_wait)? as u32))
}

/// The next events of the innermost run. It may block.
#[napi(catch_unwind)]
pub fn run_next(env: Env, id: LoopId) -> Result<Pulled> {
    throwing(env, || {
        let entry = registry::find(id)?;
        let mut reactor = entry.borrow()?;
        match reactor.next()? {
            Step::Deliver(first) => Ok(write_events(&reactor, first)),
            Step::Again => Ok(Pulled::Again),
            Step::Done => Ok(Pulled::Done),
            step => {
                // The mock clock asks every loop, this one too.
                drop(reactor);
                if step == Step::Jump { mock::jump() } else { mock::count_busy_iteration(id) }?;
                Ok(Pulled::Again)
            }
        }
    })
}

/// Ends a run, finished or not.
#[napi(catch_unwind)]
pub fn run_leave(env: Env, id: LoopId, level: f64) -> Result<()> {
    change(env, id, |reactor| arguments::natural("level", level).map(|level| reactor.leave(level as usize)))
}

/// The next events that need no poll.
#[napi(catch_unwind)]
pub fn next_pending(env: Env, id: LoopId) -> Result<Pulled> {
    borrowing(env, id, |reactor| {
        let first = reactor.next_pending();
        reactor.notify_change();
        Ok(first.map_or(Pulled::Done, |first| write_events(reactor, first)))
    })
}

/// Only the next `Pulled.Reschedule`.
#[napi(catch_unwind)]
pub fn next_reschedule(env: Env, id: LoopId) -> Result<Pulled> {
    borrowing(env, id, |reactor| {
        let index = reactor.next_to_reschedule();
        Ok(index.map_or(Pulled::Done, |index| write_events(reactor, Delivery::Reschedule(index))))
    })
}
