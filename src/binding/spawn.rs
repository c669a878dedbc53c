//! The children of `libev/sync`. Each is ours from its start until it is collected, so its id is always safe to signal.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::mem::ManuallyDrop;
use std::sync::mpsc::{RecvTimeoutError, Sender, channel};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use napi::bindgen_prelude::Unknown;
use napi::sys::napi_env;
use napi::{Env, Result};
use napi_derive::napi;

use super::arguments::{self, integer, natural};
use super::environment::environment;
use super::errors::throwing;
use crate::error::{Error, duration};
use crate::lock::lock;
use crate::platform::{self, Launch, Spawned, spawn_thread};

/// For `stdio`: the null device.
#[napi]
pub const STDIO_IGNORE: i32 = -1;
/// For `stdio`: a new pipe, from us for descriptor 0 and to us for the others.
#[napi]
pub const STDIO_PIPE: i32 = -2;

/// How to start a program.
#[napi(object)]
pub struct SpawnSettings {
    pub command: String,
    pub args: Vec<String>,
    pub cwd: Option<String>,
    /// Each is a name and a value.
    pub env: Vec<Vec<String>>,
    /// Each is a descriptor, `STDIO_IGNORE` or `STDIO_PIPE`.
    pub stdio: Vec<f64>,
    /// After this many seconds the child gets `killSignal`, whatever this thread is doing.
    pub timeout: Option<f64>,
    pub kill_signal: i32,
}

/// A child that has been started.
#[napi(object)]
pub struct Launched {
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

struct PipeEnd(i32);

impl Drop for PipeEnd {
    fn drop(&mut self) {
        let _ = platform::close(self.0);
    }
}

/// `None` once it is being collected.
type Shared = Arc<Mutex<Option<Spawned>>>;

struct Child {
    env: napi_env,
    process: Shared,
    pipes: Vec<Option<PipeEnd>>,
    /// Dropping it ends the thread that keeps the timeout.
    timeout: Option<Sender<()>>,
}

thread_local! {
    // Environments abandon their children themselves.
    static CHILDREN: ManuallyDrop<RefCell<BTreeMap<i32, Child>>> = const { ManuallyDrop::new(RefCell::new(BTreeMap::new())) };
}

fn with_child<T>(pid: f64, body: impl FnOnce(&mut Child) -> T) -> crate::error::Result<T> {
    let pid = natural("pid", pid)?;
    let outcome = CHILDREN.with(|all| all.borrow_mut().get_mut(&pid).map(body));
    outcome.ok_or_else(|| Error::invalid_state(format_args!("No child of ours has the id {pid}")))
}

fn take_child(pid: f64) -> crate::error::Result<Option<Child>> {
    natural("pid", pid).map(|pid| CHILDREN.with(|all| all.borrow_mut().remove(&pid)))
}

pub(super) fn is_ours(pid: i32) -> bool {
    CHILDREN.with(|all| all.borrow().contains_key(&pid))
}

impl Child {
    fn kill_after(&mut self, seconds: f64, signal: i32) -> crate::error::Result<()> {
        let (process, (sender, receiver)) = (self.process.clone(), channel());
        spawn_thread("libev-timeout", move || {
            if receiver.recv_timeout(Duration::from_secs_f64(seconds.min(1e9)))
                == Err(RecvTimeoutError::Timeout)
            {
                lock(&process).as_mut().map(|process| process.kill(signal));
            }
        })?;
        self.timeout = Some(sender);
        Ok(())
    }

    /// Closes the pipes, and leaves the rest to a thread: a program that was started to go on by itself is not killed.
    fn abandon(self) {
        let Self { process, timeout, .. } = self;
        let _ = spawn_thread("libev-reaper", move || {
            // Once the timeout has had its say, if there is one.
            while timeout.as_ref().is_some_and(|_| Arc::strong_count(&process) > 1) && !has_exited(&process) {
                std::thread::sleep(Duration::from_millis(100));
            }
            let taken = lock(&process).take();
            taken.map(Spawned::collect);
        });
    }
}

fn has_exited(process: &Shared) -> bool {
    lock(process).as_ref().is_none_or(Spawned::has_exited)
}

pub(super) fn abandon_all(env: napi_env) {
    CHILDREN.with(|all| {
        let (ending, others): (BTreeMap<_, _>, _) =
            all.take().into_iter().partition(|(_, child)| child.env == env);
        all.replace(others);
        ending.into_values().for_each(Child::abandon);
    });
}

fn start(env: napi_env, settings: SpawnSettings) -> crate::error::Result<Launched> {
    let timeout = settings.timeout.map(|seconds| duration("timeout", seconds)).transpose()?;
    // First, or a new pipe could take the number of a closed one.
    for &choice in settings.stdio.iter().filter(|&&choice| choice >= 0.0) {
        platform::traits(integer("stdio", choice, 0, i32::MAX.into())? as i32)?;
    }
    let (mut descriptors, mut ours, mut theirs) = (Vec::new(), Vec::new(), Vec::new());
    for (number, &choice) in settings.stdio.iter().enumerate() {
        let choice = integer("stdio", choice, STDIO_PIPE.into(), i32::MAX.into())? as i32;
        let (own, source) = if choice == STDIO_PIPE {
            let [reader, writer] = platform::pipe()?.map(PipeEnd);
            let (own, childs) = if number == 0 { (writer, reader) } else { (reader, writer) };
            let source = childs.0;
            theirs.push(childs);
            (Some(own), Some(source))
        } else {
            (None, Some(choice).filter(|&fd| fd != STDIO_IGNORE))
        };
        ours.push(own);
        descriptors.push(source);
    }
    let variables = settings
        .env
        .into_iter()
        .filter_map(|pair| <[String; 2]>::try_from(pair).ok().map(Into::into))
        .collect();
    let launch = Launch {
        command: settings.command,
        arguments: settings.args,
        folder: settings.cwd,
        variables,
        descriptors,
    };
    let process = platform::spawn(&launch)?;

    let launched = Launched {
        pid: process.pid(),
        pipes: ours.iter().map(|end| end.as_ref().map(|end| end.0)).collect(),
    };
    let mut child = Child { env, process: Arc::new(Mutex::new(Some(process))), pipes: ours, timeout: None };
    if let Err(error) = timeout.map_or(Ok(()), |seconds| child.kill_after(seconds, settings.kill_signal)) {
        collect(&child);
        return Err(error);
    }
    CHILDREN.with(|all| all.borrow_mut().insert(launched.pid, child));
    Ok(launched)
}

fn collect(child: &Child) -> Option<Collected> {
    const SIGKILL: i32 = 9;
    let mut process = lock(&child.process).take()?;
    process.kill(SIGKILL);
    let (status, signal) = process.collect();
    Some(Collected { status: status.map(|status| status as u32), signal })
}

/// Starts a program. The caller must end with `spawnCollect` or `spawnAbandon`.
#[napi(catch_unwind)]
pub fn spawn_child(env: Env, settings: SpawnSettings) -> Result<Launched> {
    environment(env)?;
    throwing(env, || start(env.raw(), settings))
}

/// The number of a signal that can be sent. `name` is for the error.
#[napi(catch_unwind)]
pub fn spawn_signal_number(env: Env, name: String, signal: Unknown) -> Result<i32> {
    throwing(env, || arguments::kill_signal(&name, &signal))
}

/// Returns whether the signal was sent.
#[napi(catch_unwind)]
pub fn spawn_kill(env: Env, pid: f64, signal: i32) -> Result<bool> {
    throwing(env, || with_child(pid, |child| lock(&child.process).as_mut().is_some_and(|it| it.kill(signal))))
}

/// Closes our end of the pipe that is the child's descriptor `number`.
#[napi(catch_unwind)]
pub fn spawn_close_pipe(env: Env, pid: f64, number: u32) -> Result<()> {
    throwing(env, || with_child(pid, |child| drop(child.pipes.get_mut(number as usize).map(Option::take))))
}

/// Kills the child if it still runs, reaps it, and closes its pipes. Returns null for an id that is not ours.
#[napi(catch_unwind)]
pub fn spawn_collect(env: Env, pid: f64) -> Result<Option<Collected>> {
    throwing(env, || Ok(take_child(pid)?.and_then(|child| collect(&child))))
}

/// Closes its pipes, and has it reaped whenever it exits.
#[napi(catch_unwind)]
pub fn spawn_abandon(env: Env, pid: f64) -> Result<()> {
    throwing(env, || take_child(pid).map(|child| child.into_iter().for_each(Child::abandon)))
}
