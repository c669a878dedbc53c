//! Timers.

use napi::{Env, Result};
use napi_derive::napi;

use super::starting;
use crate::binding::arguments;
use crate::binding::registry::query;

/// Starts a timer now. Most starts come through `applyJournal`.
#[napi(catch_unwind)]
pub fn timer_start(env: Env, id: f64, handle: f64, options: f64, after: f64, repeat: f64) -> Result<f64> {
    starting(env, (id, handle, options), |reactor, start| reactor.start_timer(start, after, repeat))
}

/// Takes effect when the timer next fires.
#[napi(catch_unwind)]
pub fn timer_set_repeat(env: Env, id: f64, handle: f64, repeat: f64) -> Result<()> {
    query(env, id, |reactor| reactor.set_timer_repeat(arguments::handle(handle)?, repeat))
}

/// The time left, or null if the timer has stopped.
#[napi(catch_unwind)]
pub fn timer_remaining(env: Env, id: f64, handle: f64) -> Result<Option<f64>> {
    query(env, id, |reactor| reactor.timer_remaining(arguments::handle(handle)?))
}
