//! What can be done to a watcher of any kind. `id` is its loop's.

use napi::{Env, Result};
use napi_derive::napi;

use super::arguments;
use super::registry::{change, query};

/// Stops and clears a watcher. Its handle is stale afterwards.
#[napi(catch_unwind)]
pub fn watcher_stop(env: Env, id: f64, handle: f64) -> Result<()> {
    change(env, id, |reactor| reactor.stop(arguments::handle(handle)?))
}

/// Whether a watcher is active.
#[napi(catch_unwind)]
pub fn watcher_is_active(env: Env, id: f64, handle: f64) -> Result<bool> {
    query(env, id, |reactor| reactor.is_active(arguments::handle(handle)?))
}

/// Whether a watcher is pending.
#[napi(catch_unwind)]
pub fn watcher_is_pending(env: Env, id: f64, handle: f64) -> Result<bool> {
    query(env, id, |reactor| reactor.is_pending(arguments::handle(handle)?))
}

/// Makes a watcher pending, and returns its handle. Here and in each `…Start`, `handle` is 0 for a
/// watcher that has none, and `options` is twice the priority, plus 1 for keepalive.
#[napi(catch_unwind)]
pub fn watcher_feed(env: Env, id: f64, handle: f64, options: f64, revents: f64) -> Result<f64> {
    change(env, id, |reactor| {
        Ok(reactor.feed(arguments::start(handle, options)?, arguments::mask("revents", revents)?)?.0 as f64)
    })
}

/// Returns the pending events and drops them. The handle of a stopped watcher is stale afterwards.
#[napi(catch_unwind)]
pub fn watcher_clear(env: Env, id: f64, handle: f64) -> Result<u32> {
    change(env, id, |reactor| reactor.clear(arguments::handle(handle)?))
}

/// Sets whether a watcher keeps its loop running.
#[napi(catch_unwind)]
pub fn watcher_set_keepalive(env: Env, id: f64, handle: f64, keepalive: bool) -> Result<()> {
    change(env, id, |reactor| reactor.set_keepalive(arguments::handle(handle)?, keepalive))
}

/// Restarts a watcher with another priority. Pending events are kept.
#[napi(catch_unwind)]
pub fn watcher_set_priority(env: Env, id: f64, handle: f64, priority: f64) -> Result<()> {
    change(env, id, |reactor| {
        reactor.set_priority(arguments::handle(handle)?, arguments::priority(priority)?)
    })
}
