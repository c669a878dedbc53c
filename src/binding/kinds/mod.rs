//! The calls that belong to one kind of watcher. Each `…Start` returns the watcher's handle.

pub mod asynchronous;
pub mod child;
pub mod periodic;
pub mod signal;
pub mod simple;
pub mod stat;
pub mod timer;

use napi::{Env, Result};

use super::ids::{LoopId, WatcherHandle};
use super::{arguments, registry};
use crate::reactor::{Handle, Reactor, Start};

#[inline]
fn starting(
    env: Env,
    (id, handle, options): (LoopId, Option<WatcherHandle>, f64),
    start: impl FnOnce(&mut Reactor, Start) -> crate::error::Result<Handle>,
) -> Result<WatcherHandle> {
    registry::change(env, id, |reactor| start(reactor, arguments::start(handle, options)?).map(Into::into))
}
