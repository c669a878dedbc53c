//! The calls that belong to one kind of watcher. Each `…Start` returns the watcher's handle.

pub mod asynchronous;
pub mod child;
pub mod periodic;
pub mod signal;
pub mod simple;
pub mod stat;
pub mod timer;

use napi::{Env, Result};

use super::{arguments, registry};
use crate::reactor::{Handle, Reactor, Start};

#[inline]
fn starting(
    env: Env,
    (id, handle, options): (f64, f64, f64),
    start: impl FnOnce(&mut Reactor, Start) -> crate::error::Result<Handle>,
) -> Result<f64> {
    registry::change(env, id, |reactor| {
        Ok(start(reactor, arguments::start(handle, options)?)?.0 as i64 as f64)
    })
}
