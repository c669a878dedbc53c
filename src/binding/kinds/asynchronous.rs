//! Async watchers.

use napi::{Env, Result};
use napi_derive::napi;

use super::starting;
use crate::binding::arguments::identifier;
use crate::binding::errors::throwing;
use crate::binding::ids::{LoopId, WatcherHandle};
use crate::reactor::{new_async_address, send_async};

/// An address that no other async watcher of the process has had.
#[napi(catch_unwind)]
pub fn async_address() -> f64 {
    new_async_address() as f64
}

/// Starts an async watcher.
#[napi(catch_unwind)]
pub fn async_start(
    env: Env,
    id: LoopId,
    handle: Option<WatcherHandle>,
    options: f64,
    address: f64,
) -> Result<WatcherHandle> {
    starting(env, (id, handle, options), |reactor, start| {
        reactor.start_async(start, identifier("address", address)?)
    })
}

/// Wakes the async watcher that is active at `address`, on any thread, if there is one.
#[napi(catch_unwind)]
pub fn async_send(env: Env, address: f64) -> Result<()> {
    throwing(env, || identifier("handle", address).map(send_async))
}
