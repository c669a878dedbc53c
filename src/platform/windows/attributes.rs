//! What `lstat` would say, filled in as Node does.

use std::fs::OpenOptions;
use std::mem::zeroed;
use std::os::windows::fs::OpenOptionsExt;
use std::os::windows::io::AsRawHandle;
use std::path::{Path, PathBuf};

use windows_sys::Win32::Foundation::ERROR_FILENAME_EXCED_RANGE;
use windows_sys::Win32::Storage::FileSystem::*;

use crate::error::{Error, Result};
use crate::platform::{Attributes, FileTime};

/// As in Node, bytes are UTF-8 here.
pub fn path_from(bytes: &[u8]) -> PathBuf {
    String::from_utf8_lossy(bytes).into_owned().into()
}

pub fn absolute(path: PathBuf) -> Result<PathBuf> {
    check_path(&path)?;
    std::path::absolute(path).map_err(|error| Error::io(&error, "GetFullPathName", ""))
}

pub fn check_path(path: &Path) -> Result<()> {
    match path.as_os_str().len() {
        ..32767 => Ok(()),
        length => Err(Error::system(
            ERROR_FILENAME_EXCED_RANGE as i32,
            "lstat",
            format_args!("\"path\" of {length} bytes"),
        )),
    }
}

/// From tenths of a microsecond since 1601.
fn file_time(ticks: i64) -> FileTime {
    FileTime { seconds: ticks / 10_000_000 - 11_644_473_600, nanoseconds: ticks % 10_000_000 * 100 }
}

pub fn attributes(path: &Path, follows_links: bool) -> Option<Attributes> {
    let flags = FILE_FLAG_BACKUP_SEMANTICS | if follows_links { 0 } else { FILE_FLAG_OPEN_REPARSE_POINT };
    let file = OpenOptions::new().access_mode(FILE_READ_ATTRIBUTES).custom_flags(flags).open(path).ok()?;
    // SAFETY: zeroes are valid for both structures, and each call is told, or knows, the size of its own.
    let (info, basic) = unsafe {
        let (mut info, mut basic): (BY_HANDLE_FILE_INFORMATION, FILE_BASIC_INFO) = (zeroed(), zeroed());
        let (handle, size) = (file.as_raw_handle(), size_of::<FILE_BASIC_INFO>() as u32);
        let filled = GetFileInformationByHandle(handle, &mut info) != 0
            && GetFileInformationByHandleEx(handle, FileBasicInfo, (&raw mut basic).cast(), size) != 0;
        filled.then_some((info, basic))?
    };
    let has = |attribute| info.dwFileAttributes & attribute != 0;
    let length = u64::from(info.nFileSizeHigh) << 32 | u64::from(info.nFileSizeLow);
    let (kind, size) = match file.metadata().ok()?.file_type() {
        // The system says 0. As on Unix, Node gives the bytes of the target's name.
        kind if kind.is_symlink() => (0o120000, path.read_link().map_or(0, |it| it.as_os_str().len() as u64)),
        kind if kind.is_dir() => (0o040000, length),
        _ => (0o100000, length),
    };
    Some(Attributes {
        dev: info.dwVolumeSerialNumber.into(),
        ino: u64::from(info.nFileIndexHigh) << 32 | u64::from(info.nFileIndexLow),
        mode: kind | if has(FILE_ATTRIBUTE_READONLY) { 0o444 } else { 0o666 },
        nlink: info.nNumberOfLinks.into(),
        size,
        blksize: 4096,
        blocks: length.div_ceil(512),
        atime: file_time(basic.LastAccessTime),
        mtime: file_time(basic.LastWriteTime),
        ctime: file_time(basic.ChangeTime),
        ..Attributes::default()
    })
}

/// Only asked to weigh the hint of a write. Windows gives several for one, so none is taken at its word.
pub fn timestamps_could_repeat(_attributes: &Attributes) -> bool {
    false
}
