//! What can be done to a watcher of any kind. `id` is its loop's.

use napi::{Env, Result};
use napi_derive::napi;

use super::arguments;
use super::ids::{LoopId, WatcherHandle};
use super::registry::{change, query};

/// Stops and clears a watcher. Its handle is stale afterwards.
#[napi(catch_unwind)]
pub fn watcher_stop(env: Env, id: LoopId, handle: WatcherHandle) -> Result<()> {
    change(env, id, |reactor| reactor.stop(handle.checked()?))
}

/// Whether a watcher is active.
#[napi(catch_unwind)]
pub fn watcher_is_active(env: Env, id: LoopId, handle: WatcherHandle) -> Result<bool> {
    query(env, id, |reactor| reactor.is_active(handle.checked()?))
}

/// Whether a watcher is pending.
#[napi(catch_unwind)]
pub fn watcher_is_pending(env: Env, id: LoopId, handle: WatcherHandle) -> Result<bool> {
    query(env, id, |reactor| reactor.is_pending(handle.checked()?))
}

/// Makes a watcher pending, and returns its handle. Here and in each `…Start`, `handle` is null for a
/// watcher that has none, and `options` is twice the priority, plus 1 for keepalive.
#[napi(catch_unwind)]
pub fn watcher_feed(
    env: Env,
    id: LoopId,
    handle: Option<WatcherHandle>,
    options: f64,
    revents: f64,
) -> Result<WatcherHandle> {
    change(env, id, |reactor| {
        Ok(reactor.feed(arguments::start(handle, options)?, arguments::mask("revents", revents)?)?.into())
    })
}

/// Returns the pending events and drops them. The handle of a stopped watcher is stale afterwards.
#[napi(catch_unwind)]
pub fn watcher_clear(env: Env, id: LoopId, handle: WatcherHandle) -> Result<u32> {
    change(env, id, |reactor| reactor.clear(handle.checked()?))
}

/// Sets whether a watcher keeps its loop running.
#[napi(catch_unwind)]
pub fn watcher_set_keepalive(env: Env, id: LoopId, handle: WatcherHandle, keepalive: bool) -> Result<()> {
    change(env, id, |reactor| reactor.set_keepalive(handle.checked()?, keepalive))
}

/// Restarts a watcher with another priority. Pending events are kept.
#[napi(catch_unwind)]
pub fn watcher_set_priority(env: Env, id: LoopId, handle: WatcherHandle, priority: f64) -> Result<()> {
    change(env, id, |reactor| reactor.set_priority(handle.checked()?, arguments::priority(priority)?))
}
