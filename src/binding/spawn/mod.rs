//! Children. JavaScript names each by an id that is never given out again, unlike a process id.

mod settings;
mod table;

use napi::bindgen_prelude::{Uint8ArraySlice, Unknown};
use napi::{Env, Result};
use napi_derive::napi;
use settings::{PtySize, SpawnSettings};
use table::find;
pub(super) use table::release_children_of;

use super::arguments::{self, identifier};
use super::environment::environment;
use super::errors::throwing;
use crate::binding::ids::ChildId;
use crate::platform::DEFAULT_SHELL;
use crate::supervisor::{Child, Phase, Status};

/// Seconds from `stop()` to SIGKILL, unless it or `spawn` is given `forceKillAfter`.
const USUAL_GRACE: f64 = 5.0;

/// A child that has been started.
#[napi(object)]
pub struct StartedChild {
    /// For the other `spawn*` functions.
    pub id: ChildId,
    pub pid: i32,
    /// Our ends of the pipes for its output and its errors. The binding closes them.
    #[napi(ts_type = "Array<number | null>")]
    pub outputs: Vec<Option<i32>>,
    /// As it was at the start.
    pub state: ChildState,
}

/// How a child has ended.
#[napi(object, use_nullable = true)]
pub struct ChildOutcome {
    /// The wait status. Null if something else has reaped the child.
    pub status: Option<u32>,
    /// The signal that it was killed with, where the status cannot say.
    pub signal: Option<i32>,
}

/// Where a child stands.
#[napi(object, use_nullable = true)]
pub struct ChildState {
    /// Null until it has been reaped.
    pub outcome: Option<ChildOutcome>,
    /// Whether no process holds the exit event back.
    pub allows_exit: bool,
    /// Whether the exit event also waits for the end of the output.
    pub waits_for_pipes: bool,
    /// Whether the stop sequence is under way.
    pub is_stopping: bool,
    /// Whether its tree has ended too, or is out of reach.
    pub has_ended: bool,
    /// Whether the timeout has run out while it ran or its pipes were open.
    pub has_timed_out: bool,
    /// The bytes that have yet to enter its input.
    pub pending_input: f64,
}

impl From<Status> for ChildState {
    fn from(status: Status) -> Self {
        Self {
            outcome: status
                .outcome
                .map(|it| ChildOutcome { status: it.status.map(|status| status as u32), signal: it.signal }),
            allows_exit: status.phase.allows_exit(),
            waits_for_pipes: status.waits_for_pipes,
            is_stopping: status.phase.is_stopping(),
            has_ended: status.phase == Phase::Ended,
            has_timed_out: status.has_timed_out,
            pending_input: status.pending_input as f64,
        }
    }
}

/// Starts a program. The caller must end with `spawnRelease`.
#[napi(catch_unwind)]
pub fn spawn_child(env: Env, settings: SpawnSettings) -> Result<StartedChild> {
    // Its cleanup hook releases the child.
    environment(env)?;
    let child = throwing(env, || settings.start())?;
    table::add(env, &child);
    let (pid, outputs) = child.with(|child| (child.pid(), child.output_descriptors().into()));
    Ok(StartedChild { id: ChildId(child.id() as i64), pid, outputs, state: child.known_status().into() })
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

/// Where the child stands, as far as the supervisor has seen.
#[napi(catch_unwind)]
pub fn spawn_state(env: Env, id: ChildId) -> Result<ChildState> {
    Ok(find(env, id)?.status().into())
}

/// If the child has exited, waits the moment that the supervisor takes to see that.
#[napi(catch_unwind)]
pub fn spawn_await_reaping(env: Env, id: ChildId) -> Result<()> {
    find(env, id).map(|child| child.await_reaping())
}

/// Has the async watcher at `address` woken whenever the state is not the last that `spawnState` gave.
#[napi(catch_unwind)]
pub fn spawn_listen(env: Env, id: ChildId, address: f64) -> Result<()> {
    let address = throwing(env, || identifier("address", address))?;
    find(env, id).map(|child| child.listen(address))
}

/// The ids of this thread's children that have been reaped.
#[napi(catch_unwind)]
pub fn spawn_reaped_ids() -> Vec<ChildId> {
    table::reaped_ids()
}

/// Returns whether the signal has reached the child, or a member of its tree.
#[napi(catch_unwind)]
pub fn spawn_kill(env: Env, id: ChildId, signal: i32) -> Result<bool> {
    let child = find(env, id)?;
    // Or its zombie would pass for a member of its group.
    child.await_reaping();
    Ok(child.request(|child| child.kill(signal)))
}

/// Begins the stop sequence. `grace` may be infinite. What is null is as `spawnChild` was told.
#[napi(catch_unwind)]
pub fn spawn_stop(env: Env, id: ChildId, signal: Option<i32>, grace: Option<f64>) -> Result<()> {
    find(env, id)?.request(|child| {
        let policy = child.policy();
        let grace = grace.or(policy.force_kill_after).unwrap_or(USUAL_GRACE);
        child.stop(signal.unwrap_or(policy.kill_signal), grace.max(0.0));
    });
    Ok(())
}

/// Kills the child and its tree, closes the pipes, and waits for what the signal has reached.
#[napi(catch_unwind)]
pub fn spawn_destroy(env: Env, id: ChildId) -> Result<()> {
    find(env, id).map(|child| child.destroy())
}

/// Queues input, and returns the bytes that have yet to enter the pipe.
#[napi(catch_unwind)]
pub fn spawn_write(env: Env, id: ChildId, bytes: Uint8ArraySlice) -> Result<f64> {
    let child = find(env, id)?;
    throwing(env, || child.write(&bytes)).map(|pending| pending as f64)
}

/// Ends the input after the queue.
#[napi(catch_unwind)]
pub fn spawn_end_input(env: Env, id: ChildId) -> Result<()> {
    find(env, id).map(|child| child.request(|child| child.input.end()))
}

/// Sets the size of the child's pty, if that is still open.
#[napi(catch_unwind)]
pub fn spawn_resize(env: Env, id: ChildId, columns: f64, rows: f64) -> Result<()> {
    let child = find(env, id)?;
    throwing(env, || child.with(|child| child.resize(PtySize { columns, rows }.checked()?)))
}

/// Closes one of `outputs`.
#[napi(catch_unwind)]
pub fn spawn_close_output(env: Env, id: ChildId, index: u32) -> Result<()> {
    find(env, id).map(|child| child.with(|child| child.close_output(index as usize)))
}

/// Has the supervisor read and drop all further output.
#[napi(catch_unwind)]
pub fn spawn_discard_output(env: Env, id: ChildId) -> Result<()> {
    find(env, id).map(|child| child.request(Child::discard_output))
}

/// Closes the pipes, for the exit event. Without `waitForPipes` a daemon's output is discarded.
#[napi(catch_unwind)]
pub fn spawn_finish(env: Env, id: ChildId) -> Result<()> {
    find(env, id).map(|child| child.request(Child::finish))
}

/// Ends the id. What still runs goes on: its input ends, its output is discarded, and its timeout holds.
#[napi(catch_unwind)]
pub fn spawn_release(id: ChildId) {
    table::release(id);
}
