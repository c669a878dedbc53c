//! Timers.

use napi::{Env, Result};
use napi_derive::napi;

use crate::binding::arguments;
use crate::binding::registry::{change_with, query};
use crate::reactor::{Reactor, clock};

#[inline]
fn changing<T>(env: Env, id: f64, body: impl FnOnce(&mut Reactor) -> crate::error::Result<T>) -> Result<T> {
    change_with(env, id, Reactor::notify_timer_change, body)
}

/// Starts a timer, which keeps its pending events.
#[napi(catch_unwind)]
pub fn timer_start(env: Env, id: f64, handle: f64, options: f64, after: f64, repeat: f64) -> Result<f64> {
    changing(env, id, |reactor| {
        Ok(reactor.start_timer(arguments::start(handle, options)?, after, repeat)?.0 as f64)
    })
}

/// Does now what a record in the journal asks for.
#[napi(catch_unwind)]
pub fn timer_arm(env: Env, id: f64, handle: f64, options: f64, after: f64, repeat: f64) -> Result<()> {
    changing(env, id, |reactor| reactor.arm_timer(clock(), arguments::start(handle, options)?, after, repeat))
}

/// As `watcherStop`. Returns the time that was left, or NaN if the timer had stopped.
#[napi(catch_unwind)]
pub fn timer_stop(env: Env, id: f64, handle: f64) -> Result<f64> {
    changing(env, id, |reactor| Ok(reactor.stop_timer(arguments::handle(handle)?)?.unwrap_or(f64::NAN)))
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
