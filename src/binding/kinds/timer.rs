//! Timers.

use napi::{Env, Result};
use napi_derive::napi;

use crate::binding::arguments;
use crate::binding::ids::{LoopId, WatcherHandle};
use crate::binding::registry::{change_with, query};
use crate::reactor::{Reactor, clock};

#[inline]
fn changing<T>(
    env: Env,
    id: LoopId,
    body: impl FnOnce(&mut Reactor) -> crate::error::Result<T>,
) -> Result<T> {
    change_with(env, id, Reactor::notify_timer_change, body)
}

/// Starts a timer, which keeps its pending events.
#[napi(catch_unwind)]
pub fn timer_start(
    env: Env,
    id: LoopId,
    handle: Option<WatcherHandle>,
    options: f64,
    after: f64,
    repeat: f64,
) -> Result<WatcherHandle> {
    changing(env, id, |reactor| {
        reactor.start_timer(arguments::start(handle, options)?, after, repeat).map(Into::into)
    })
}

/// Does now what a record in the journal asks for.
#[napi(catch_unwind)]
pub fn timer_arm(
    env: Env,
    id: LoopId,
    handle: WatcherHandle,
    options: f64,
    after: f64,
    repeat: f64,
) -> Result<()> {
    changing(env, id, |reactor| {
        reactor.arm_timer(clock(), arguments::start(Some(handle), options)?, after, repeat)
    })
}

/// As `watcherStop`. Returns the time that was left, or NaN if the timer had stopped.
/// With null in its place, V8 would allocate each result, and cancelling a timer is a row of the benchmark.
#[napi(catch_unwind)]
pub fn timer_stop(env: Env, id: LoopId, handle: WatcherHandle) -> Result<f64> {
    changing(env, id, |reactor| Ok(reactor.stop_timer(handle.checked()?)?.unwrap_or(f64::NAN)))
}

/// Takes effect when the timer next fires.
#[napi(catch_unwind)]
pub fn timer_set_repeat(env: Env, id: LoopId, handle: WatcherHandle, repeat: f64) -> Result<()> {
    query(env, id, |reactor| reactor.set_timer_repeat(handle.checked()?, repeat))
}

/// The time left, or null if the timer has stopped.
#[napi(catch_unwind)]
pub fn timer_remaining(env: Env, id: LoopId, handle: WatcherHandle) -> Result<Option<f64>> {
    query(env, id, |reactor| reactor.timer_remaining(handle.checked()?))
}
