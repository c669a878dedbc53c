//! What the reactor needs of the operating system. The platform is chosen here, and nowhere else.

mod absent;
mod launch;
#[cfg(target_os = "linux")]
mod linux;
#[cfg(target_os = "macos")]
mod macos;
mod medium;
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
pub use absent::{Alarm, ClockWatch, SignalQueue, UrgentPoller, mark_open_file, widen_pipe};
pub use launch::*;
#[cfg(target_os = "linux")]
use linux as flavour;
#[cfg(rich_linux)]
use linux::means;
#[cfg(rich_linux)]
pub use linux::means::{
    Alarm, ClockWatch, PathEvents, SignalQueue, UrgentPoller, mark_open_file, widen_pipe,
};
#[cfg(target_os = "macos")]
use macos as flavour;
pub use medium::*;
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
    pub fn from_seconds(time: f64) -> Self {
        Self { seconds: time.floor() as i64, nanoseconds: ((time - time.floor()) * 1e9) as i64 }
    }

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

/// The runtime's own signal handling. While a signal is pinned, the runtime has its handler
/// installed and leaves the disposition alone, however many listeners come and go.
pub trait SignalHost: Sync {
    fn pin(&self, signal: i32) -> Result<()>;
    fn unpin(&self, signal: i32);
}
