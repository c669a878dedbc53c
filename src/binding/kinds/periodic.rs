//! Periodics.

use napi::{Env, Result};
use napi_derive::napi;

use super::starting;
use crate::binding::arguments;
use crate::binding::registry::{change, query};

/// Starts a periodic. With `hasCallback`, `offset` is its first time, and steps ask for the later ones.
#[napi(catch_unwind)]
pub fn periodic_start(
    env: Env,
    id: f64,
    handle: f64,
    options: f64,
    offset: f64,
    interval: f64,
    has_callback: bool,
) -> Result<f64> {
    starting(env, (id, handle, options), |reactor, start| {
        reactor.start_periodic(start, offset, interval, has_callback)
    })
}

/// Takes effect when the periodic next fires.
#[napi(catch_unwind)]
pub fn periodic_set_schedule(env: Env, id: f64, handle: f64, offset: f64, interval: f64) -> Result<()> {
    query(env, id, |reactor| reactor.set_periodic_schedule(arguments::handle(handle)?, offset, interval))
}

/// Answers `STEP_RESCHEDULE`. Null stops the periodic, but leaves it pending. Returns whether the handle is still good.
#[napi(catch_unwind)]
pub fn periodic_reschedule(env: Env, id: f64, handle: f64, at: Option<f64>) -> Result<bool> {
    change(env, id, |reactor| reactor.reschedule_periodic(arguments::handle(handle)?, at))
}

/// When the periodic fires next, or null if it has stopped.
#[napi(catch_unwind)]
pub fn periodic_at(env: Env, id: f64, handle: f64) -> Result<Option<f64>> {
    query(env, id, |reactor| reactor.periodic_at(arguments::handle(handle)?))
}
