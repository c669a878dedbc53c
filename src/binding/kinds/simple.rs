//! The kinds that need little but a start.

use napi::{Env, Result};
use napi_derive::napi;

use super::starting;
use crate::binding::arguments::{mask, natural};
use crate::binding::ids::{LoopId, WatcherHandle};
use crate::binding::registry;
use crate::reactor;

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

/// The kinds of watcher that have no settings, and mark a moment in the loop's iteration.
#[napi]
pub enum Hook {
    Idle,
    Prepare,
    Check,
    Fork,
}

impl From<Hook> for reactor::Hook {
    fn from(hook: Hook) -> Self {
        match hook {
            Hook::Idle => Self::Idle,
            Hook::Prepare => Self::Prepare,
            Hook::Check => Self::Check,
            Hook::Fork => Self::Fork,
        }
    }
}

/// Starts an idle, prepare, check or fork watcher.
#[napi(catch_unwind)]
pub fn hook_start(
    env: Env,
    id: LoopId,
    handle: Option<WatcherHandle>,
    options: f64,
    hook: Hook,
) -> Result<WatcherHandle> {
    starting(env, (id, handle, options), |reactor, start| reactor.start_hook(start, hook.into()))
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
