//! Child watchers. A status is a raw wait status; on Windows, the exit code.

use napi::{Env, Result};
use napi_derive::napi;

use super::starting;
use crate::binding::arguments::{mask, natural};
use crate::binding::environment::environment;
use crate::binding::errors::throwing;
use crate::binding::ids::{LoopId, WatcherHandle};
use crate::binding::registry::{self, change};
use crate::platform;
use crate::reactor::ChildChange;

/// What happened to a process.
#[napi(object, use_nullable = true)]
pub struct ProcessChange {
    pub pid: i32,
    /// Null where the system does not tell.
    pub status: Option<u32>,
}

/// Starts a child watcher. `pid` 0 means every child.
#[napi(catch_unwind)]
pub fn child_start(
    env: Env,
    id: LoopId,
    handle: Option<WatcherHandle>,
    options: f64,
    pid: f64,
    trace: bool,
) -> Result<WatcherHandle> {
    starting(env, (id, handle, options), |reactor, start| {
        reactor.start_child(start, natural("pid", pid)?, trace)
    })
}

/// Starts a child watcher of a process that has been reaped.
#[napi(catch_unwind)]
pub fn child_start_exited(
    env: Env,
    id: LoopId,
    handle: Option<WatcherHandle>,
    options: f64,
    pid: f64,
    status: Option<f64>,
) -> Result<WatcherHandle> {
    starting(env, (id, handle, options), |reactor, start| {
        let status = status.map(|status| mask("status", status)).transpose()?.map(|status| status as i32);
        reactor.start_exited_child(start, ChildChange { pid: natural("pid", pid)?, status })
    })
}

/// The change that a child watcher's event is about, or null if the event was fed.
#[napi(catch_unwind)]
pub fn child_take_change(env: Env, id: LoopId, handle: WatcherHandle) -> Result<Option<ProcessChange>> {
    let taken = change(env, id, |reactor| reactor.take_child_change(handle.checked()?))?;
    Ok(taken
        .map(|ChildChange { pid, status }| ProcessChange { pid, status: status.map(|status| status as u32) }))
}

/// Tells all loops of this thread that the runtime has reaped a child.
#[napi(catch_unwind)]
pub fn child_report_exit(env: Env, pid: f64, status: f64) -> Result<()> {
    throwing(env, || {
        let (pid, status) = (natural("pid", pid)?, mask("status", status)? as i32);
        for id in registry::ids() {
            registry::find(id)?.borrow()?.report_exit(pid, status);
        }
        Ok(())
    })
}

/// Collects a process that has exited, and returns its status. It leaves alone what libuv or `spawnChild` has started.
#[napi(catch_unwind)]
pub fn child_reap(env: Env, pid: f64) -> Result<Option<i32>> {
    let (environment, pid) = (environment(env)?, throwing(env, || natural("pid", pid))?);
    let has_owner = environment.runtime.has_child(pid) || crate::supervisor::owns(pid);
    Ok((!has_owner).then(|| platform::reap(pid)).flatten())
}

/// The status that came with SIGCHLD, if it is known.
#[napi(catch_unwind)]
pub fn child_saved_status(env: Env, pid: f64) -> Result<Option<i32>> {
    throwing(env, || natural("pid", pid).map(platform::saved_status))
}

/// Brings that status up to date for a new child, whose number may have been another's.
#[napi(catch_unwind)]
pub fn child_renew_status(env: Env, pid: f64) -> Result<()> {
    throwing(env, || natural("pid", pid).map(platform::renew_saved_status))
}
