//! The children of `libev/sync`. JavaScript names each by an id that is never given out again, unlike a process id.

mod life;
mod settings;

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::mem::ManuallyDrop;

use life::{Shared, Stage};
use napi::bindgen_prelude::{Uint8ArraySlice, Unknown};
use napi::sys::napi_env;
use napi::{Env, Result};
use napi_derive::napi;
use settings::SpawnSettings;

use super::arguments;
use super::errors::throwing;
use crate::error::Error;
use crate::platform::{DEFAULT_SHELL, Outcome, PipeEnd};

/// A child that has been started.
#[napi(object)]
pub struct Launched {
    /// For the other `spawn*` functions.
    pub id: i64,
    pub pid: i32,
    /// Our end of each pipe, by the child's descriptor.
    pub pipes: Vec<Option<i32>>,
}

/// How a child has ended.
#[napi(object)]
pub struct Collected {
    /// Absent if something else has reaped it.
    pub status: Option<u32>,
    /// The signal that it was killed with, where the status cannot say.
    pub signal: Option<i32>,
}

#[derive(Default)]
struct Children {
    by_id: BTreeMap<i64, (napi_env, Shared)>,
    last_id: i64,
    /// The environments that have our cleanup hook.
    hooked: Vec<napi_env>,
}

thread_local! {
    // Environments abandon their children themselves.
    static CHILDREN: ManuallyDrop<RefCell<Children>> = ManuallyDrop::default();
}

fn children<T>(body: impl FnOnce(&mut Children) -> T) -> T {
    CHILDREN.with(|all| body(&mut all.borrow_mut()))
}

fn find(env: Env, id: i64) -> Result<Shared> {
    let found = children(|all| all.by_id.get(&id).map(|(_, life)| life.clone()));
    throwing(env, || {
        found.ok_or_else(|| Error::invalid_state(format_args!("No child of ours has the id {id}")))
    })
}

/// Whether the process is a child that JavaScript has yet to reap.
pub(super) fn is_ours(pid: i32) -> bool {
    let is_it = |life: &Shared| life.with(|life| life.process.pid() == pid && !life.process.is_reaped());
    children(|all| all.by_id.values().any(|(_, life)| is_it(life)))
}

fn abandon_all(env: napi_env) {
    children(|all| {
        let (ending, others): (BTreeMap<_, _>, _) =
            std::mem::take(&mut all.by_id).into_iter().partition(|(_, (owner, _))| *owner == env);
        all.by_id = others;
        all.hooked.retain(|&other| other != env);
        all.hooked.shrink_to_fit();
        ending.into_values().for_each(|(_, life)| life.abandon());
    });
}

fn abandon_all_at_end(env: Env) -> Result<()> {
    if !children(|all| all.hooked.contains(&env.raw())) {
        env.add_env_cleanup_hook(env.raw(), abandon_all)?;
        children(|all| all.hooked.push(env.raw()));
    }
    Ok(())
}

/// Starts a program. The caller must end with `spawnAbandon`.
#[napi(catch_unwind)]
pub fn spawn_child(env: Env, settings: SpawnSettings) -> Result<Launched> {
    abandon_all_at_end(env)?;
    let life = throwing(env, || settings.start())?;
    let (pid, pipes) = life.with(|life| {
        (life.process.pid(), life.pipes.iter().map(|end| end.as_ref().map(PipeEnd::fd)).collect())
    });
    children(|all| {
        all.last_id += 1;
        all.by_id.insert(all.last_id, (env.raw(), life));
        Ok(Launched { id: all.last_id, pid, pipes })
    })
}

/// The system's shell.
#[napi(catch_unwind)]
pub fn spawn_default_shell() -> &'static str {
    DEFAULT_SHELL
}

/// The number of a signal that can be sent. `name` is for the error.
#[napi(catch_unwind)]
pub fn spawn_signal_number(env: Env, name: String, signal: Unknown) -> Result<i32> {
    throwing(env, || arguments::kill_signal(&name, &signal))
}

/// Returns whether the signal has reached the child, or a member of its tree.
#[napi(catch_unwind)]
pub fn spawn_kill(env: Env, id: i64, signal: i32) -> Result<bool> {
    Ok(find(env, id)?.with(|life| life.process.kill(signal)))
}

/// Does what its timeout asks for, or with `forces` what `forceKillAfter` does, unless that has been done.
#[napi(catch_unwind)]
pub fn spawn_expire(env: Env, id: i64, forces: bool) -> Result<()> {
    find(env, id)
        .map(|life| life.with(|life| life.advance(if forces { Stage::Forced } else { Stage::Expired })))
}

/// Whether the timeout has run out while the child ran or its pipes were open.
#[napi(catch_unwind)]
pub fn spawn_has_timed_out(env: Env, id: i64) -> Result<bool> {
    Ok(find(env, id)?.with(|life| life.has_timed_out))
}

/// Closes our end of the pipe that is the child's descriptor `number`.
#[napi(catch_unwind)]
pub fn spawn_close_pipe(env: Env, id: i64, number: u32) -> Result<()> {
    find(env, id).map(|life| life.with(|life| drop(life.pipes.get_mut(number as usize).map(Option::take))))
}

/// Has a thread write `rest` to the child's input, and then close it.
#[napi(catch_unwind)]
pub fn spawn_end_input(env: Env, id: i64, rest: Uint8ArraySlice) -> Result<()> {
    let life = find(env, id)?;
    throwing(env, || life.with(|life| life.end_input(rest.to_vec())))
}

/// Has threads read and drop all further output.
#[napi(catch_unwind)]
pub fn spawn_discard_output(env: Env, id: i64) -> Result<()> {
    find(env, id).map(|life| life.with(|life| life.discard_output()))
}

/// Kills the child and its tree, and waits until `spawnReap` can take the status.
#[napi(catch_unwind)]
pub fn spawn_destroy(env: Env, id: i64) -> Result<()> {
    find(env, id).map(|life| life.destroy())
}

/// Reaps the child, or returns null while it runs.
#[napi(catch_unwind)]
pub fn spawn_reap(env: Env, id: i64) -> Result<Option<Collected>> {
    let outcome = find(env, id)?.reap();
    Ok(outcome.map(|Outcome { status, signal }| Collected { status: status.map(|it| it as u32), signal }))
}

/// Ends the id. What still runs goes on: its output is dropped, its timeout holds, and it is reaped when it exits.
#[napi(catch_unwind)]
pub fn spawn_abandon(id: i64) {
    children(|all| all.by_id.remove(&id)).into_iter().for_each(|(_, life)| life.abandon());
}
