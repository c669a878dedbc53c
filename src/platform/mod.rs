//! What the reactor needs of the operating system. The platform is chosen here, and nowhere else.

#[cfg(not(target_os = "linux"))]
mod absent;
#[cfg(target_os = "linux")]
mod linux;
#[cfg(target_os = "macos")]
mod macos;
#[cfg(unix)]
mod unix;
mod waker;
#[cfg(windows)]
mod windows;

#[cfg(not(target_os = "linux"))]
pub use absent::{Alarm, ClockWatch, PathEvents, SignalQueue, widen_pipe};
#[cfg(target_os = "linux")]
use linux as flavour;
#[cfg(target_os = "linux")]
pub use linux::{Alarm, ClockWatch, PathEvents, SignalQueue, widen_pipe};
#[cfg(target_os = "macos")]
use macos as flavour;
#[cfg(unix)]
pub use unix::*;
pub use waker::Waker;
#[cfg(windows)]
pub use windows::*;

use crate::error::Result;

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

/// A process as seen without reaping it. The numbers are raw wait statuses.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ProcessState {
    Running,
    #[cfg_attr(windows, expect(dead_code, reason = "Windows does not stop processes"))]
    StoppedOrContinued(i32),
    Exited(Option<i32>),
}

/// The runtime's own signal handling. While a signal is pinned, the runtime has its handler
/// installed and leaves the disposition alone, however many listeners come and go.
pub trait SignalHost: Sync {
    fn pin(&self, signal: i32) -> Result<()>;
    fn unpin(&self, signal: i32);
}
