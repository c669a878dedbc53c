//! Starts, restarts and stops of timers, which JavaScript has noted with their times and hands over together.
//! lib/core/journal.ts is the other half.

use std::cell::Cell;

use napi::bindgen_prelude::Float64ArraySlice;
use napi::{Env, Result};
use napi_derive::napi;

use super::arguments;
use super::errors::throwing;
use super::registry::change_with;
use crate::error::{Error, finite};
use crate::reactor::{self, Reactor};

/// How many numbers an entry has.
#[napi]
pub const ENTRY_SIZE: u32 = 6;
/// A field: one of the `ACTION_*` values. Any other does nothing.
#[napi]
pub const ENTRY_ACTION: u32 = 0;
/// A field: the timer's handle. It gets the result: a start's handle, or the time that a stop found left, or NaN.
#[napi]
pub const ENTRY_HANDLE: u32 = 1;
/// A field: as for any start.
#[napi]
pub const ENTRY_OPTIONS: u32 = 2;
/// A field: when the call was made, in seconds by JavaScript's monotonic clock.
#[napi]
pub const ENTRY_MOMENT: u32 = 3;
/// A field of a start.
#[napi]
pub const ENTRY_AFTER: u32 = 4;
/// A field of a start or restart.
#[napi]
pub const ENTRY_REPEAT: u32 = 5;

/// An action: start a timer that has no handle.
#[napi]
pub const ACTION_START: u32 = 1;
/// An action: have a timer fire after its `repeat`.
#[napi]
pub const ACTION_RESTART: u32 = 2;
/// An action: stop a timer.
#[napi]
pub const ACTION_STOP: u32 = 3;

/// No call takes this long. A clock that falls so far behind is no longer the one that was measured.
const LONGEST_CROSSING: f64 = 0.05;

thread_local! {
    /// Our clock less JavaScript's. Each measure is too high by the time that the call took, so no timer comes
    /// early; and keeping the least keeps timers of different calls in their order.
    static CLOCK_OFFSET: Cell<f64> = const { Cell::new(f64::INFINITY) };
}

/// `now` is JavaScript's clock. Returns false if earlier measures no longer count, so that more are needed.
#[napi(catch_unwind)]
pub fn compare_clocks(env: Env, now: f64) -> Result<bool> {
    let measured = reactor::clock() - throwing(env, || finite("now", now))?;
    let least = CLOCK_OFFSET.get();
    let is_in_line = (measured - least).abs() < LONGEST_CROSSING;
    CLOCK_OFFSET.set(if is_in_line { least.min(measured) } else { measured });
    Ok(is_in_line)
}

fn apply(
    reactor: &mut Reactor,
    entry: &[f64; ENTRY_SIZE as usize],
    offset: f64,
) -> crate::error::Result<f64> {
    let field = |name: u32| entry[name as usize];
    let moment = finite("moment", field(ENTRY_MOMENT) + offset)?;
    let start = || arguments::start(field(ENTRY_HANDLE), field(ENTRY_OPTIONS));
    Ok(match field(ENTRY_ACTION) as u32 {
        ACTION_START => {
            reactor.start_timer_from(moment, start()?, field(ENTRY_AFTER), field(ENTRY_REPEAT))?.0 as f64
        }
        ACTION_RESTART => reactor.restart_timer(moment, start()?, field(ENTRY_REPEAT)).map(|()| f64::NAN)?,
        ACTION_STOP => {
            reactor.stop_timer(moment, arguments::handle(field(ENTRY_HANDLE))?)?.unwrap_or(f64::NAN)
        }
        _ => f64::NAN,
    })
}

/// Carries out the first `count` entries. `compareClocks` comes first.
#[napi(catch_unwind)]
pub fn apply_journal(env: Env, id: f64, mut entries: Float64ArraySlice, count: u32) -> Result<()> {
    change_with(env, id, Reactor::notify_timer_change, |reactor| {
        // SAFETY: no JavaScript runs on this thread meanwhile, and each entry is copied before it is checked.
        let (entries, _) = unsafe { entries.as_mut() }.as_chunks_mut();
        let offset = CLOCK_OFFSET.get();
        let wanted = entries
            .get_mut(..count as usize)
            .ok_or_else(|| Error::out_of_range("count", "within the array", count))?;
        for entry in wanted {
            entry[ENTRY_HANDLE as usize] = apply(reactor, &{ *entry }, offset)?;
        }
        Ok(())
    })
}
