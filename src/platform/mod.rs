//! What the reactor needs of the operating system. The platform is chosen here, and nowhere else.

mod absent;
#[cfg(target_os = "linux")]
mod linux;
#[cfg(target_os = "macos")]
mod macos;
#[cfg(plain_unix)]
mod plain;
#[cfg(unix)]
mod unix;
mod waker;
#[cfg(windows)]
mod windows;

// `flavour` is how a Unix spells what all have, and `means` is what it has for waiting. build.rs names the cases.
#[cfg(plain_unix)]
pub use absent::PathEvents;
#[cfg(unix)]
pub use absent::Poller;
#[cfg(not(rich_linux))]
pub use absent::{Alarm, ClockWatch, SignalQueue, UrgentPoller, widen_pipe};
#[cfg(target_os = "linux")]
use linux as flavour;
#[cfg(rich_linux)]
use linux::means;
#[cfg(rich_linux)]
pub use linux::means::{Alarm, ClockWatch, PathEvents, SignalQueue, UrgentPoller, widen_pipe};
#[cfg(target_os = "macos")]
use macos as flavour;
#[cfg(plain_unix)]
use plain as means;
#[cfg(unix)]
pub use unix::*;
pub use waker::Waker;
#[cfg(windows)]
pub use windows::*;

use crate::error::{Error, Result};

/// POLLPRI, as a bit that libev leaves unused.
pub const EV_URGENT: u32 = 4;

pub fn spawn_thread(name: &str, body: impl FnOnce() + Send + 'static) -> Result<std::thread::JoinHandle<()>> {
    // Without a size, the standard library would read RUST_MIN_STACK, and race with `process.env`.
    let builder = std::thread::Builder::new().name(name.into()).stack_size(512 * 1024);
    builder.spawn(body).map_err(|error| Error::io(&error, "pthread_create", ""))
}

/// A moment as the file system records it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct FileTime {
    pub seconds: i64,
    pub nanoseconds: i64,
}

impl FileTime {
    pub fn as_seconds(self) -> f64 {
        self.seconds as f64 + self.nanoseconds as f64 / 1e9
    }
}

/// What `lstat` says of a path.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Attributes {
    pub dev: u64,
    pub ino: u64,
    pub mode: u32,
    pub nlink: u64,
    pub uid: u32,
    pub gid: u32,
    pub rdev: u64,
    pub size: u64,
    pub blksize: u64,
    pub blocks: u64,
    pub atime: FileTime,
    pub mtime: FileTime,
    pub ctime: FileTime,
}

/// What the kernel reported about a watched path.
#[derive(Clone, Copy, Default)]
pub struct PathHint {
    /// The file's contents were written.
    pub written: bool,
    /// The path may lead elsewhere now.
    pub rerouted: bool,
}

/// What a stream needs to know of a descriptor.
pub struct Traits {
    pub can_read: bool,
    pub can_write: bool,
    pub is_blocking: bool,
    pub medium: Medium,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Medium {
    /// A pipe or a stream socket.
    Channel,
    File,
    Terminal,
    /// A socket or device for which each read and write may be a message.
    Messages,
}

/// What came of a read.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Input {
    /// With 0, an empty message.
    Bytes(usize),
    Nothing,
    End,
    /// The end of a terminal that takes no more output either.
    #[cfg_attr(windows, expect(dead_code, reason = "a console that closes ends the process"))]
    HangUp,
}

/// How to start a program. No shell reads any of it.
pub struct Launch {
    pub command: String,
    pub arguments: Vec<String>,
    pub folder: Option<String>,
    /// The whole environment, whose PATH is searched for the command.
    pub variables: Vec<(String, String)>,
    /// For each of the child's descriptors, one of ours, or none for the null device.
    pub descriptors: Vec<Option<i32>>,
}

/// A process as seen without reaping it. The numbers are raw wait statuses.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ProcessState {
    Running,
    #[cfg_attr(windows, expect(dead_code, reason = "Windows does not stop processes"))]
    Stopped(i32),
    #[cfg_attr(windows, expect(dead_code, reason = "Windows does not stop processes"))]
    Continued,
    /// A child that has exited, whose status a tracer or a reaper on another thread has yet to let go of.
    Ending,
    Exited(Option<i32>),
}

/// The runtime's own signal handling. While a signal is pinned, the runtime has its handler
/// installed and leaves the disposition alone, however many listeners come and go.
pub trait SignalHost: Sync {
    fn pin(&self, signal: i32) -> Result<()>;
    fn unpin(&self, signal: i32);
}
