//! From JavaScript's settings to a running child.

use napi_derive::napi;

use super::life::{Shared, Stage};
use crate::binding::arguments::integer;
use crate::error::{Error, Result, duration};
use crate::platform::{self, Launch, PipeEnd};

/// For `stdio`: the null device.
#[napi]
pub const STDIO_IGNORE: i32 = -1;
/// For `stdio`: a new pipe, from us for descriptor 0 and to us for the others.
#[napi]
pub const STDIO_PIPE: i32 = -2;
/// For `stdio`: whatever descriptor 1 is.
#[napi]
pub const STDIO_OUTPUT: i32 = -3;

/// How to start a program.
#[napi(object)]
pub struct SpawnSettings {
    pub command: String,
    /// The first is the name that the program sees as its own.
    pub args: Vec<String>,
    pub cwd: Option<String>,
    /// Each is a name and a value.
    pub env: Vec<Vec<String>>,
    /// Each is a descriptor, or a `STDIO_*` value.
    pub stdio: Vec<f64>,
    pub uid: Option<i32>,
    pub gid: Option<i32>,
    pub detached: bool,
    pub windows_hide: bool,
    pub windows_verbatim_arguments: bool,
    /// After this many seconds the child gets `killSignal`, whatever this thread is doing.
    pub timeout: Option<f64>,
    pub kill_signal: i32,
    /// This many seconds after the timeout, it gets SIGKILL.
    pub force_kill_after: Option<f64>,
    /// Whether signals, and the end of this process, reach its descendants.
    pub kill_tree: bool,
    /// Whether a pipe that is open at the timeout makes it count as having run out.
    pub wait_for_pipes: bool,
}

#[derive(Default)]
struct Wiring {
    descriptors: Vec<Option<i32>>,
    ours: Vec<Option<PipeEnd>>,
    /// Open until the child has them.
    theirs: Vec<PipeEnd>,
}

fn wire(stdio: &[f64]) -> Result<Wiring> {
    // First, or a new pipe could take the number of a closed one.
    for &choice in stdio.iter().filter(|&&choice| choice >= 0.0) {
        platform::traits(integer("stdio", choice, 0, i32::MAX.into())? as i32)?;
    }
    let mut wiring = Wiring::default();
    for (number, &choice) in stdio.iter().enumerate() {
        let (own, source) = match integer("stdio", choice, STDIO_OUTPUT.into(), i32::MAX.into())? as i32 {
            STDIO_IGNORE => (None, None),
            STDIO_OUTPUT => (None, wiring.descriptors.get(1).copied().flatten()),
            STDIO_PIPE => {
                let (own, theirs) = PipeEnd::pair(number == 0)?;
                let source = theirs.fd();
                wiring.theirs.push(theirs);
                (Some(own), Some(source))
            }
            fd => (None, Some(fd)),
        };
        wiring.ours.push(own);
        wiring.descriptors.push(source);
    }
    Ok(wiring)
}

impl SpawnSettings {
    fn stages(&self) -> Result<Vec<(Stage, f64)>> {
        [(Stage::Expired, "timeout", self.timeout), (Stage::Forced, "forceKillAfter", self.force_kill_after)]
            .into_iter()
            .map_while(|(stage, name, seconds)| {
                Some(duration(name, seconds?).map(|seconds| (stage, seconds)))
            })
            .collect()
    }

    fn into_launch(self, descriptors: Vec<Option<i32>>) -> Result<Launch> {
        let texts =
            [&self.command].into_iter().chain(&self.args).chain(&self.cwd).chain(self.env.iter().flatten());
        if let Some(text) = texts.into_iter().find(|text| text.contains('\0')) {
            return Err(Error::out_of_range("settings", "without null bytes", text.escape_debug()));
        }
        let variables = self.env.into_iter().filter_map(|pair| <[String; 2]>::try_from(pair).ok());
        Ok(Launch {
            command: self.command,
            arguments: self.args,
            folder: self.cwd,
            variables: variables.map(Into::into).collect(),
            descriptors,
            user: self.uid.map(|id| id as u32),
            group: self.gid.map(|id| id as u32),
            is_detached: self.detached,
            leads_tree: self.kill_tree,
            hides_window: self.windows_hide,
            is_verbatim: self.windows_verbatim_arguments,
            shares_descriptors: self.stdio.iter().any(|&choice| choice >= 0.0),
        })
    }

    pub(super) fn start(self) -> Result<Shared> {
        let (stages, kill_signal, waits_for_pipes) = (self.stages()?, self.kill_signal, self.wait_for_pipes);
        let Wiring { descriptors, ours, theirs } = wire(&self.stdio)?;
        let process = platform::spawn(&self.into_launch(descriptors)?)?;
        drop(theirs);
        let life = Shared::new(process, ours, kill_signal, waits_for_pipes);
        if !stages.is_empty() {
            life.keep_time(stages).inspect_err(|_| {
                life.destroy();
                life.reap();
            })?;
        }
        Ok(life)
    }
}
