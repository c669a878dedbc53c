//! From JavaScript's settings to a running child.

use std::sync::Arc;

use napi::Either;
use napi_derive::napi;

use crate::binding::arguments::{integer, natural};
use crate::error::{Error, Result, duration};
use crate::platform::{self, PipeEnd, Pipes, Pty, SpawnPlan, WindowSize};
use crate::supervisor::{Policy, Supervised};

/// What a child gets in place of a descriptor of ours.
#[napi(string_enum = "lowercase")]
pub enum StdioMode {
    /// The null device.
    Ignore,
    /// A new pipe, from us for descriptor 0 and to us for the others.
    Pipe,
    /// Whatever its descriptor 1 is.
    Stdout,
}

/// The size of a pty, in characters.
#[napi(object)]
pub struct PtySize {
    pub columns: f64,
    pub rows: f64,
}

impl PtySize {
    pub(super) fn checked(&self) -> Result<WindowSize> {
        let length = |name, value| integer(name, value, 1, u16::MAX.into()).map(|it| it as u16);
        Ok(WindowSize { columns: length("columns", self.columns)?, rows: length("rows", self.rows)? })
    }
}

/// How to start a program.
#[napi(object, use_nullable = true)]
pub struct SpawnSettings {
    pub command: String,
    /// The first is the name that the program sees as its own.
    pub args: Vec<String>,
    pub cwd: Option<String>,
    /// Each is a name and a value.
    pub env: Vec<Vec<String>>,
    /// One for each of the child's descriptors. A number is a descriptor of ours.
    pub stdio: Vec<Either<f64, StdioMode>>,
    /// With this, the child leads a session on a new pty, which takes the place of `stdio`.
    pub pty: Option<PtySize>,
    pub uid: Option<i32>,
    pub gid: Option<i32>,
    pub detached: bool,
    pub windows_hide: bool,
    pub windows_verbatim_arguments: bool,
    /// After this many seconds the child gets `killSignal`, whatever this thread is doing.
    pub timeout: Option<f64>,
    pub kill_signal: i32,
    /// With this, the timeout and `killSignal` begin the stop sequence, which sends SIGKILL after so many seconds.
    pub force_kill_after: Option<f64>,
    /// Whether signals, and the end of this process, reach its descendants.
    pub kill_tree: bool,
    /// Whether the exit event waits for the end of the output.
    pub wait_for_pipes: bool,
}

#[derive(Default)]
struct Wiring {
    descriptors: Vec<Option<i32>>,
    ours: Pipes,
    /// Open until the child has them.
    theirs: Vec<PipeEnd>,
}

fn wire(stdio: &[Either<f64, StdioMode>]) -> Result<Wiring> {
    // First, or a new pipe could take the number of a closed one.
    for choice in stdio {
        if let Either::A(fd) = choice {
            platform::descriptor_info(natural("stdio", *fd)?)?;
        }
    }
    let mut wiring = Wiring::default();
    for (number, choice) in stdio.iter().enumerate() {
        let source = match choice {
            Either::A(fd) => Some(natural("stdio", *fd)?),
            Either::B(StdioMode::Ignore) => None,
            Either::B(StdioMode::Stdout) => wiring.descriptors.get(1).copied().flatten(),
            Either::B(StdioMode::Pipe) => {
                let slot = match number {
                    0 => &mut wiring.ours.input,
                    1 | 2 => &mut wiring.ours.outputs[number - 1],
                    _ => return Err(Error::out_of_range("stdio", "no pipe after the third", number)),
                };
                let (own, theirs) = PipeEnd::pair(number == 0)?;
                *slot = Some(Arc::new(own));
                let source = theirs.fd();
                wiring.theirs.push(theirs);
                Some(source)
            }
        };
        wiring.descriptors.push(source);
    }
    Ok(wiring)
}

fn wire_pty(size: &PtySize) -> Result<Wiring> {
    let pty = Pty::open(size.checked()?)?;
    Ok(Wiring {
        descriptors: vec![Some(pty.terminal()); 3],
        ours: Pipes {
            input: Some(pty.controller()),
            outputs: [Some(pty.controller()), None],
            pty: Some(pty),
        },
        theirs: Vec::new(),
    })
}

impl SpawnSettings {
    fn policy(&self) -> Result<Policy> {
        let seconds = |name, value: Option<f64>| value.map(|value| duration(name, value)).transpose();
        Ok(Policy {
            timeout: seconds("timeout", self.timeout)?,
            kill_signal: self.kill_signal,
            force_kill_after: seconds("forceKillAfter", self.force_kill_after)?,
            waits_for_pipes: self.wait_for_pipes && self.pty.is_none(),
        })
    }

    fn into_plan(self, descriptors: Vec<Option<i32>>, pty: Option<&Pty>) -> Result<SpawnPlan> {
        let texts =
            [&self.command].into_iter().chain(&self.args).chain(&self.cwd).chain(self.env.iter().flatten());
        if let Some(text) = texts.into_iter().find(|text| text.contains('\0')) {
            return Err(Error::out_of_range("settings", "without null bytes", text.escape_debug()));
        }
        let variables = self.env.into_iter().filter_map(|pair| <[String; 2]>::try_from(pair).ok());
        Ok(SpawnPlan {
            command: self.command,
            arguments: self.args,
            folder: self.cwd,
            variables: variables.map(Into::into).collect(),
            descriptors,
            user: self.uid.map(|id| id as u32),
            group: self.gid.map(|id| id as u32),
            is_detached: self.detached || pty.is_some(),
            terminal: pty.map(Pty::path),
            leads_tree: self.kill_tree,
            hides_window: self.windows_hide,
            is_verbatim: self.windows_verbatim_arguments,
            shares_descriptors: self.stdio.iter().any(|choice| matches!(choice, Either::A(_))),
        })
    }

    pub(super) fn start(self) -> Result<Supervised> {
        let policy = self.policy()?;
        // Before the supervisor opens descriptors too, one of which could take the number of a closed one.
        let Wiring { descriptors, ours, theirs } = match &self.pty {
            Some(size) => wire_pty(size)?,
            None => wire(&self.stdio)?,
        };
        let plan = self.into_plan(descriptors, ours.pty.as_ref())?;
        Supervised::start(policy, || {
            let process = platform::spawn(&plan)?;
            drop(theirs);
            Ok((process, ours))
        })
    }
}
