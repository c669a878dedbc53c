//! Opening, closing and asking a loop.

use napi::{Env, Result};
use napi_derive::napi;

use super::arguments;
use super::environment::environment;
use super::errors::throwing;
use super::registry::{self, change, query};
use crate::reactor::Reactor;

/// Opens a loop, and returns its id.
#[napi(catch_unwind)]
pub fn loop_open(env: Env, flags: f64, is_default: bool) -> Result<f64> {
    environment(env)?;
    throwing(env, || registry::insert(env.raw(), Reactor::new(arguments::mask("flags", flags)?, is_default)?))
}

/// Frees a loop with its watchers and descriptors.
#[napi(catch_unwind)]
pub fn loop_close(env: Env, id: f64) -> Result<()> {
    throwing(env, || registry::remove(id))
}

/// The backend in use.
#[napi(catch_unwind)]
pub fn loop_backend(env: Env, id: f64) -> Result<u32> {
    query(env, id, |reactor| Ok(reactor.backend()))
}

/// How often the loop has polled.
#[napi(catch_unwind)]
pub fn loop_iteration(env: Env, id: f64) -> Result<f64> {
    query(env, id, |reactor| Ok(reactor.iteration() as f64))
}

/// How many watchers are pending.
#[napi(catch_unwind)]
pub fn loop_pending(env: Env, id: f64) -> Result<u32> {
    query(env, id, |reactor| Ok(reactor.pending_count()))
}

/// Whether a keepalive watcher is active.
#[napi(catch_unwind)]
pub fn loop_is_alive(env: Env, id: f64) -> Result<bool> {
    query(env, id, |reactor| Ok(reactor.is_alive()))
}

/// The cached time, refreshed first if `update`.
#[napi(catch_unwind)]
pub fn loop_now(env: Env, id: f64, update: bool) -> Result<f64> {
    query(env, id, |reactor| {
        if update {
            reactor.update_now();
        }
        Ok(reactor.now())
    })
}

/// Sets the least time between polls, and the least wait for a timer.
#[napi(catch_unwind)]
pub fn loop_set_intervals(env: Env, id: f64, io: f64, timeout: f64) -> Result<()> {
    change(env, id, |reactor| reactor.set_intervals(io, timeout))
}

/// Asks runs to end, or takes that back.
#[napi(catch_unwind)]
pub fn loop_break(env: Env, id: f64, how: f64) -> Result<()> {
    change(env, id, |reactor| reactor.request_break(arguments::mask("how", how)?))
}

/// Stops the clock of the timers.
#[napi(catch_unwind)]
pub fn loop_suspend(env: Env, id: f64) -> Result<()> {
    change(env, id, Reactor::suspend)
}

/// Ends a suspension. `nextReschedule` may have work afterwards.
#[napi(catch_unwind)]
pub fn loop_resume(env: Env, id: f64) -> Result<()> {
    change(env, id, Reactor::resume)
}

/// Has the next iteration renew the kernel state.
#[napi(catch_unwind)]
pub fn loop_fork(env: Env, id: f64) -> Result<()> {
    change(env, id, |reactor| {
        reactor.announce_fork();
        Ok(())
    })
}

/// Throws if the loop's structures are inconsistent.
#[napi(catch_unwind)]
pub fn loop_verify(env: Env, id: f64) -> Result<()> {
    query(env, id, |reactor| reactor.verify())
}
