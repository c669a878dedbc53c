//! Opening, closing and asking a loop.

use std::time::Duration;

use napi::bindgen_prelude::Object;
use napi::{Env, Result};
use napi_derive::napi;

use super::arguments;
use super::environment::environment;
use super::errors::throwing;
use super::ids::LoopId;
use super::journal::{Journal, no_journal};
use super::mock;
use super::registry::{self, change, query};
use super::steps::TERMINATION_CHECK;
use crate::reactor::{Reactor, effective_flags};

/// What a loop is for.
#[napi]
#[derive(PartialEq, Eq)]
pub enum LoopRole {
    /// The program has made it with `new EvLoop`.
    Plain,
    /// The thread's default loop, which is told of every `fork()`.
    Default,
    /// It serves the package itself, and follows no mock clock.
    Internal,
}

/// Opens a loop, and returns its id. `journal` has `JOURNAL_SIZE` doubles. `setting` is the value of `LIBEV_FLAGS`.
#[napi(catch_unwind)]
pub fn loop_open(
    env: Env,
    #[napi(ts_arg_type = "ArrayBuffer")] journal: Object,
    flags: f64,
    role: LoopRole,
    setting: Option<String>,
) -> Result<LoopId> {
    environment(env)?;
    throwing(env, || {
        let flags = effective_flags(arguments::mask("flags", flags)?, setting.as_deref())?;
        let reactor = Reactor::new(flags, role == LoopRole::Default)?;
        if role != LoopRole::Internal {
            reactor.borrow_mut().set_mock(mock::current());
            reactor.borrow_mut().update_now();
        }
        let journal =
            Journal::new(env, journal.create_ref().map_err(|_| no_journal())?, &mut reactor.borrow_mut())?;
        registry::insert(env.raw(), journal, role != LoopRole::Internal, reactor)
    })
}

/// Frees a loop with its watchers and descriptors.
#[napi(catch_unwind)]
pub fn loop_close(env: Env, id: LoopId) -> Result<()> {
    throwing(env, || registry::remove(id))
}

/// The system's monotonic clock, in seconds.
#[napi(catch_unwind)]
pub fn clock() -> f64 {
    crate::reactor::clock()
}

/// Blocks this thread for `seconds`, or for `TERMINATION_CHECK` if that is less.
#[napi(catch_unwind)]
pub fn sleep_slice(seconds: f64) {
    std::thread::sleep(Duration::try_from_secs_f64(seconds.min(TERMINATION_CHECK)).unwrap_or_default());
}

/// The backend that takes any descriptor, and needs none of its own.
#[napi]
pub const PLAIN_BACKEND: u32 = crate::platform::PLAIN_BACKEND;

/// The backend in use.
#[napi(catch_unwind)]
pub fn loop_backend(env: Env, id: LoopId) -> Result<u32> {
    query(env, id, |reactor| Ok(reactor.backend()))
}

/// How often the loop has polled.
#[napi(catch_unwind)]
pub fn loop_iteration(env: Env, id: LoopId) -> Result<f64> {
    query(env, id, |reactor| Ok(reactor.iteration() as f64))
}

/// How many watchers are pending.
#[napi(catch_unwind)]
pub fn loop_pending(env: Env, id: LoopId) -> Result<u32> {
    query(env, id, |reactor| Ok(reactor.pending_count()))
}

/// Whether a keepalive watcher is active.
#[napi(catch_unwind)]
pub fn loop_is_alive(env: Env, id: LoopId) -> Result<bool> {
    query(env, id, |reactor| Ok(reactor.is_alive()))
}

/// The cached time, refreshed first if `update`.
#[napi(catch_unwind)]
pub fn loop_now(env: Env, id: LoopId, update: bool) -> Result<f64> {
    query(env, id, |reactor| {
        if update {
            reactor.update_now();
        }
        Ok(reactor.now())
    })
}

/// Sets the least time between polls, and the least wait for a timer.
#[napi(catch_unwind)]
pub fn loop_set_intervals(env: Env, id: LoopId, io: f64, timeout: f64) -> Result<()> {
    change(env, id, |reactor| reactor.set_intervals(io, timeout))
}

/// Sets for how long before a timer or periodic the loop polls without sleeping.
#[napi(catch_unwind)]
pub fn loop_set_spin(env: Env, id: LoopId, seconds: f64) -> Result<()> {
    change(env, id, |reactor| reactor.set_spin(seconds))
}

/// Asks runs to end, or takes that back.
#[napi(catch_unwind)]
pub fn loop_break(env: Env, id: LoopId, how: f64) -> Result<()> {
    change(env, id, |reactor| reactor.request_break(arguments::mask("how", how)?))
}

/// Stops the clock of the timers.
#[napi(catch_unwind)]
pub fn loop_suspend(env: Env, id: LoopId) -> Result<()> {
    change(env, id, Reactor::suspend)
}

/// Ends a suspension. `nextReschedule` may have work afterwards.
#[napi(catch_unwind)]
pub fn loop_resume(env: Env, id: LoopId) -> Result<()> {
    change(env, id, Reactor::resume)
}

/// Has the next iteration renew the kernel state.
#[napi(catch_unwind)]
pub fn loop_fork(env: Env, id: LoopId) -> Result<()> {
    change(env, id, |reactor| {
        reactor.announce_fork();
        Ok(())
    })
}

/// Throws if the loop's structures are inconsistent.
#[napi(catch_unwind)]
pub fn loop_verify(env: Env, id: LoopId) -> Result<()> {
    query(env, id, |reactor| reactor.verify())
}
