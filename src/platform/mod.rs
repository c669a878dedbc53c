//! The system calls that the other modules need, behind one interface. Only this file chooses the platform: `unix` and
//! `windows` export the same names, and `absent` fills in for a facility that a system lacks.

mod absent;
mod descriptor_types;
#[cfg(target_os = "linux")]
mod linux;
#[cfg(target_os = "macos")]
mod macos;
#[cfg(portable_backend)]
mod portable;
mod process_types;
#[cfg(unix)]
mod unix;
mod waker;
#[cfg(windows)]
mod windows;

// `os` has the calls that every Unix has under some spelling. `backend` has the facilities for waiting, which are either
// Linux's own or the portable ones. build.rs defines the two `cfg` names.
#[cfg(portable_backend)]
pub use absent::PathEvents;
#[cfg(unix)]
pub use absent::Poller;
#[cfg(not(linux_backend))]
pub use absent::{ClockWatch, SignalQueue, TimerFd, UrgentPoller, mark_open_file, widen_pipe};
pub use descriptor_types::*;
#[cfg(target_os = "linux")]
use linux as os;
#[cfg(linux_backend)]
use linux::backend;
#[cfg(linux_backend)]
pub use linux::backend::{
    ClockWatch, PathEvents, SignalQueue, TimerFd, UrgentPoller, mark_open_file, widen_pipe,
};
#[cfg(target_os = "macos")]
use macos as os;
#[cfg(portable_backend)]
use portable as backend;
pub use process_types::*;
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
