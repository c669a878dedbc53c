//! Stat watchers.

use napi::bindgen_prelude::Uint8ArraySlice;
use napi::{Env, Result};
use napi_derive::napi;

use super::starting;
use crate::binding::errors::throwing;
use crate::binding::ids::{LoopId, WatcherHandle};
use crate::binding::registry::query;
use crate::platform::{self, Attributes, FileTime};
use crate::reactor::{self, attributes_differ};

/// What a stat watcher makes of a link at the end of its path.
#[napi]
pub enum LinkMode {
    /// It watches the link itself.
    Own,
    /// It gives the link's attributes, and a change of the link's target fires too.
    Both,
    /// It watches the link's target.
    Target,
}

impl From<LinkMode> for reactor::LinkMode {
    fn from(mode: LinkMode) -> Self {
        match mode {
            LinkMode::Own => Self::Own,
            LinkMode::Both => Self::Both,
            LinkMode::Target => Self::Target,
        }
    }
}

/// What `lstat` says of a path. Times are seconds since the epoch, with their fraction.
#[napi(object)]
pub struct StatAttributes {
    /// The device that holds the file.
    pub dev: f64,
    /// The file's number on that device.
    pub ino: f64,
    /// Its type and permissions.
    pub mode: u32,
    /// How many names it has.
    pub nlink: f64,
    /// Its owner.
    pub uid: u32,
    /// Its group.
    pub gid: u32,
    /// The device that it stands for, if it is a device file.
    pub rdev: f64,
    /// Its length in bytes.
    pub size: f64,
    /// The best size for a read or write.
    pub blksize: f64,
    /// The space that it takes, in units of 512 bytes.
    pub blocks: f64,
    /// When it was last read.
    pub atime: f64,
    /// When it was last written.
    pub mtime: f64,
    /// When it, or any of these attributes, last changed.
    pub ctime: f64,
}

impl From<Attributes> for StatAttributes {
    fn from(it: Attributes) -> Self {
        Self {
            dev: it.dev as f64,
            ino: it.ino as f64,
            mode: it.mode,
            nlink: it.nlink as f64,
            uid: it.uid,
            gid: it.gid,
            rdev: it.rdev as f64,
            size: it.size as f64,
            blksize: it.blksize as f64,
            blocks: it.blocks as f64,
            atime: it.atime.as_seconds(),
            mtime: it.mtime.as_seconds(),
            ctime: it.ctime.as_seconds(),
        }
    }
}

/// It has only the precision that JavaScript has kept.
impl From<StatAttributes> for Attributes {
    fn from(it: StatAttributes) -> Self {
        Self {
            dev: it.dev as u64,
            ino: it.ino as u64,
            mode: it.mode,
            nlink: it.nlink as u64,
            uid: it.uid,
            gid: it.gid,
            rdev: it.rdev as u64,
            size: it.size as u64,
            blksize: it.blksize as u64,
            blocks: it.blocks as u64,
            atime: FileTime::from_seconds(it.atime),
            mtime: FileTime::from_seconds(it.mtime),
            ctime: FileTime::from_seconds(it.ctime),
        }
    }
}

/// Starts a stat watcher of an absolute path.
#[napi(catch_unwind)]
pub fn stat_start(
    env: Env,
    id: LoopId,
    handle: Option<WatcherHandle>,
    options: f64,
    path: Uint8ArraySlice,
    interval: f64,
    links: LinkMode,
) -> Result<WatcherHandle> {
    starting(env, (id, handle, options), |reactor, start| {
        reactor.start_stat(start, platform::path_from(&path), interval, links.into())
    })
}

/// A watcher's attributes now and before the last change, or null if it has stopped.
#[napi(catch_unwind, ts_return_type = "[StatAttributes | null, StatAttributes | null] | null")]
pub fn stat_attributes(
    env: Env,
    id: LoopId,
    handle: WatcherHandle,
) -> Result<Option<Vec<Option<StatAttributes>>>> {
    let state = query(env, id, |reactor| reactor.stat_state(handle.checked()?))?;
    Ok(state.map(|state| vec![state.current.map(Into::into), state.previous.map(Into::into)]))
}

/// Whether a watcher's last event was for a write that has left the attributes as they were.
#[napi(catch_unwind)]
pub fn stat_has_hidden_write(env: Env, id: LoopId, handle: WatcherHandle) -> Result<bool> {
    let state = query(env, id, |reactor| reactor.stat_state(handle.checked()?))?;
    Ok(state.is_some_and(|state| state.has_hidden_write))
}

/// Whether a watcher would take the step from one to the other for a change. Throws if a field is no number.
#[napi(catch_unwind)]
pub fn stat_differs(before: Option<StatAttributes>, after: Option<StatAttributes>) -> bool {
    attributes_differ(before.map(Into::into), after.map(Into::into))
}

/// The bytes of a path that no longer depends on the working folder. Throws if it is too long for the system.
#[napi(catch_unwind)]
pub fn stat_resolve(env: Env, path: Uint8ArraySlice) -> Result<Vec<u32>> {
    throwing(env, || {
        let path = platform::absolute(platform::path_from(&path))?;
        platform::check_path(&path)?;
        Ok(path.as_os_str().as_encoded_bytes().iter().copied().map(u32::from).collect())
    })
}

/// A path's attributes, or null if it cannot be reached.
#[napi(catch_unwind)]
pub fn stat_path(path: Uint8ArraySlice, follows_links: bool) -> Option<StatAttributes> {
    platform::attributes(&platform::path_from(&path), follows_links).map(Into::into)
}
