//! Periodics.

use napi::{Env, Result};
use napi_derive::napi;

use super::starting;
use crate::binding::ids::{LoopId, WatcherHandle};
use crate::binding::registry::{change, query};

/// Starts a periodic. With `hasCallback`, `offset` is its first time, and steps ask for the later ones.
#[napi(catch_unwind)]
pub fn periodic_start(
    env: Env,
    id: LoopId,
    handle: Option<WatcherHandle>,
    options: f64,
    offset: f64,
    interval: f64,
    has_callback: bool,
) -> Result<WatcherHandle> {
    starting(env, (id, handle, options), |reactor, start| {
        reactor.start_periodic(start, offset, interval, has_callback)
    })
}

/// Takes effect when the periodic next fires.
#[napi(catch_unwind)]
pub fn periodic_set_schedule(
    env: Env,
    id: LoopId,
    handle: WatcherHandle,
    offset: f64,
    interval: f64,
) -> Result<()> {
    query(env, id, |reactor| reactor.set_periodic_schedule(handle.checked()?, offset, interval))
}

/// Answers `Pulled.Reschedule`. Null stops the periodic, but leaves it pending. Returns whether the handle is still good.
#[napi(catch_unwind)]
pub fn periodic_reschedule(env: Env, id: LoopId, handle: WatcherHandle, at: Option<f64>) -> Result<bool> {
    change(env, id, |reactor| reactor.reschedule_periodic(handle.checked()?, at))
}

/// When the periodic fires next, or null if it has stopped.
#[napi(catch_unwind)]
pub fn periodic_at(env: Env, id: LoopId, handle: WatcherHandle) -> Result<Option<f64>> {
    query(env, id, |reactor| reactor.periodic_at(handle.checked()?))
}
