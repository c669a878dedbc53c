//! The kinds that need little but a start.

use napi::{Env, Result};
use napi_derive::napi;

use super::starting;
use crate::binding::arguments::{mask, natural};
use crate::binding::ids::{LoopId, WatcherHandle};
use crate::binding::registry;
use crate::error::Error;
use crate::reactor::Hook;

/// Starts an I/O watcher.
#[napi(catch_unwind)]
pub fn io_start(
    env: Env,
    id: LoopId,
    handle: Option<WatcherHandle>,
    options: f64,
    fd: f64,
    events: f64,
) -> Result<WatcherHandle> {
    starting(env, (id, handle, options), |reactor, start| {
        reactor.start_io(start, natural("fd", fd)?, mask("events", events)?)
    })
}

/// Starts the idle, prepare, check or fork watcher that `event` names.
#[napi(catch_unwind)]
pub fn hook_start(
    env: Env,
    id: LoopId,
    handle: Option<WatcherHandle>,
    options: f64,
    event: f64,
) -> Result<WatcherHandle> {
    starting(env, (id, handle, options), |reactor, start| {
        let hook = match mask("event", event)? {
            libev_sys::EV_IDLE => Hook::Idle,
            libev_sys::EV_PREPARE => Hook::Prepare,
            libev_sys::EV_CHECK => Hook::Check,
            libev_sys::EV_FORK => Hook::Fork,
            _ => return Err(Error::out_of_range("event", "Ev.IDLE, Ev.PREPARE, Ev.CHECK or Ev.FORK", event)),
        };
        reactor.start_hook(start, hook)
    })
}

/// Starts an embed watcher of the loop `other`.
#[napi(catch_unwind)]
pub fn embed_start(
    env: Env,
    id: LoopId,
    handle: Option<WatcherHandle>,
    options: f64,
    other: LoopId,
) -> Result<WatcherHandle> {
    starting(env, (id, handle, options), |reactor, start| {
        registry::find(other)?.embed(|other| reactor.start_embed(start, other))
    })
}
