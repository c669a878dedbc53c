//! `lstat`, with the fractions of its times.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use crate::error::{Error, Result};
use crate::platform::{Attributes, FileTime, os};

pub fn path_from(bytes: &[u8]) -> PathBuf {
    OsStr::from_bytes(bytes).into()
}

/// Leaves ".." in, whose meaning depends on the links before it.
pub fn absolute(path: PathBuf) -> Result<PathBuf> {
    if path.is_absolute() {
        return Ok(path);
    }
    std::env::current_dir().map(|folder| folder.join(path)).map_err(|error| Error::io(&error, "getcwd", ""))
}

pub fn check_path(path: &Path) -> Result<()> {
    match path.as_os_str().len() {
        length if length < libc::PATH_MAX as usize => Ok(()),
        length => Err(Error::system(libc::ENAMETOOLONG, "lstat", format_args!("\"path\" of {length} bytes"))),
    }
}

pub fn attributes(path: &Path, follows_links: bool) -> Option<Attributes> {
    let stat = if follows_links { path.metadata() } else { path.symlink_metadata() }.ok()?;
    Some(Attributes {
        dev: stat.dev(),
        ino: stat.ino(),
        mode: stat.mode(),
        nlink: stat.nlink(),
        uid: stat.uid(),
        gid: stat.gid(),
        rdev: stat.rdev(),
        size: stat.size(),
        blksize: stat.blksize(),
        blocks: stat.blocks(),
        atime: FileTime { seconds: stat.atime(), nanoseconds: stat.atime_nsec() },
        mtime: FileTime { seconds: stat.mtime(), nanoseconds: stat.mtime_nsec() },
        ctime: FileTime { seconds: stat.ctime(), nanoseconds: stat.ctime_nsec() },
    })
}

/// Whether a write right now could leave the times as they are: file systems stamp with a clock
/// that ticks every few milliseconds, and some keep whole seconds, or pairs of them.
pub fn timestamps_could_repeat(attributes: &Attributes) -> bool {
    let now = rustix::time::clock_gettime(os::FILE_CLOCK);
    match attributes.ctime {
        FileTime { seconds, nanoseconds: 0 } => now.tv_sec <= seconds + 2,
        FileTime { seconds, nanoseconds } => (now.tv_sec, now.tv_nsec as _) == (seconds, nanoseconds),
    }
}
