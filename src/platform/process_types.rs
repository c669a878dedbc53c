//! The types that describe the start and the end of a process on every system.

use std::ffi::CString;
use std::sync::Arc;

use super::{PipeEnd, Pty};

/// How to start a program. No shell reads any of it.
#[derive(Default)]
pub struct SpawnPlan {
    pub command: String,
    /// The first is the name that the program sees as its own.
    pub arguments: Vec<String>,
    pub folder: Option<String>,
    /// The whole environment, whose PATH is searched for the command.
    pub variables: Vec<(String, String)>,
    /// For each of the child's descriptors, one of ours, or none for the null device.
    pub descriptors: Vec<Option<i32>>,
    pub user: Option<u32>,
    pub group: Option<u32>,
    /// Apart from our terminal or console.
    pub is_detached: bool,
    /// The path of descriptor 0, if that is to be the controlling terminal. It needs `is_detached`.
    #[cfg_attr(windows, expect(dead_code, reason = "Windows has no ptys"))]
    pub terminal: Option<CString>,
    /// Signals reach its descendants too, and all of them end when this process does.
    pub leads_tree: bool,
    #[cfg_attr(unix, expect(dead_code, reason = "only Windows opens windows by itself"))]
    pub hides_window: bool,
    #[cfg_attr(unix, expect(dead_code, reason = "only Windows joins arguments into a line"))]
    pub is_verbatim: bool,
    /// Whether one of `descriptors` is the caller's, and no pipe that was made for the child.
    #[cfg_attr(unix, expect(dead_code, reason = "only Windows opens windows by itself"))]
    pub shares_descriptors: bool,
}

/// Our ends of the pipes to a child.
#[derive(Default)]
pub struct Pipes {
    pub input: Option<Arc<PipeEnd>>,
    /// Standard output and standard error.
    pub outputs: [Option<Arc<PipeEnd>>; 2],
    /// With this, the input and the output are its controller.
    pub pty: Option<Pty>,
}

#[derive(Clone, Copy)]
#[cfg_attr(windows, expect(dead_code, reason = "Windows has no ptys"))]
pub struct WindowSize {
    pub columns: u16,
    pub rows: u16,
}

/// How to type an end of file on a terminal.
pub struct EndOfFile {
    pub character: u8,
    /// Whether the terminal acts on it. Otherwise the program gets the character.
    pub is_canonical: bool,
}

/// How a child has ended.
#[derive(Clone, Copy, PartialEq)]
pub struct Outcome {
    /// The wait status, or on Windows the exit code. `None` if something else has reaped the child.
    pub status: Option<i32>,
    /// The signal that stands for our having ended it, where the status cannot say.
    pub signal: Option<i32>,
}

impl Outcome {
    pub fn is_success(self) -> bool {
        self.status == Some(0) && self.signal.is_none()
    }

    pub fn is_by_signal(self) -> bool {
        self.signal.is_some() || (cfg!(unix) && self.status.is_some_and(|status| status & 0x7f != 0))
    }
}

/// It has this number on every system.
pub const SIGKILL: i32 = 9;
/// SIGINT, SIGQUIT and SIGTERM, which always ask a program to end. They too have these numbers on every system.
pub const ENDING_SIGNALS: [i32; 3] = [2, 3, 15];

/// A process as seen without reaping it. The numbers are raw wait statuses.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ProcessState {
    Running,
    #[cfg_attr(windows, expect(dead_code, reason = "Windows does not stop processes"))]
    Stopped(i32),
    #[cfg_attr(windows, expect(dead_code, reason = "Windows does not stop processes"))]
    Continued,
    /// A child that has exited, whose status a tracer or a reaper on another thread has yet to release.
    Ending,
    Exited(Option<i32>),
}
