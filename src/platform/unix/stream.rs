//! Reads and writes for a stream, which must neither block nor spin, whatever others do to its descriptor.

use rustix::fs::FileType;
use rustix::net::{SocketType, sockopt::socket_type};
use rustix::termios::isatty;

use super::descriptor::{borrow, file_type, status_flags};
use super::no_wait;
use super::transfer::{Condition, meaning_of_zero, transfer};
use crate::error::{Error, Fault, Result};
use crate::platform::{DescriptorInfo, DescriptorKind, Input, backend};

pub fn descriptor_info(fd: i32) -> Result<DescriptorInfo> {
    let (flags, borrowed) = (status_flags(fd)?, borrow(fd));
    let kind = file_type(borrowed);
    let is_connection = kind == Some(FileType::Socket) && socket_type(borrowed) == Ok(SocketType::STREAM);
    let kind = match kind {
        Some(FileType::RegularFile) => DescriptorKind::File,
        Some(FileType::Fifo) => DescriptorKind::Channel,
        _ if is_connection => DescriptorKind::Channel,
        _ if isatty(borrowed) => DescriptorKind::Terminal,
        _ => DescriptorKind::Messages,
    };
    Ok(DescriptorInfo {
        can_read: flags & libc::O_ACCMODE != libc::O_WRONLY,
        can_write: flags & libc::O_ACCMODE != libc::O_RDONLY,
        is_connection,
        kind,
    })
}

/// Good enough for a write, at a third of the cost of `descriptor_info`: what is wrongly taken for a channel refuses its way of writing.
pub fn guess_kind(fd: i32) -> DescriptorKind {
    if rustix::fs::tell(borrow(fd)) == Err(rustix::io::Errno::SPIPE) {
        DescriptorKind::Channel
    } else {
        DescriptorKind::File
    }
}

/// An error or a hang-up makes a descriptor ready for good, so `EAGAIN` is then no reason to wait.
fn failure(fd: i32, syscall: &'static str, errno: i32) -> Error {
    let reported = rustix::net::sockopt::socket_error(borrow(fd)).ok().and_then(|outcome| outcome.err());
    Error::system(reported.map_or(errno, |it| it.raw_os_error()), syscall, format_args!("\"fd\" {fd}"))
}

/// `buffer` must not be empty.
pub fn stream_read(fd: i32, buffer: &mut [u8], kind: DescriptorKind) -> Result<Input> {
    read_once(fd, buffer, kind, None)
}

fn read_once(fd: i32, buffer: &mut [u8], kind: DescriptorKind, ending: Option<Condition>) -> Result<Input> {
    match transfer("read", fd, |fd| no_wait::read(fd, buffer, kind)) {
        Ok(Some(0)) => Ok(meaning_of_zero(fd)),
        Ok(Some(count)) => Ok(Input::Bytes(count)),
        Ok(None) if ending.is_some_and(|state| state.has_failed) => Err(failure(fd, "read", libc::EIO)),
        Ok(None) if ending.is_some() => Ok(Input::End),
        Ok(None) => match backend::condition(fd) {
            // Input may have come just before the end.
            state if state.has_failed || state.input_has_ended => read_once(fd, buffer, kind, Some(state)),
            _ => Ok(Input::Nothing),
        },
        // This is how one side of a pty learns that the other has closed.
        Err(error)
            if kind == DescriptorKind::Terminal
                && matches!(error.fault(), Fault::System { errno: libc::EIO, .. }) =>
        {
            Ok(Input::HangUp)
        }
        Err(error) => Err(error),
    }
}

/// `None` if the descriptor is full, and may yet take more.
pub fn stream_write(fd: i32, bytes: &[u8], kind: DescriptorKind) -> Result<Option<usize>> {
    let written = transfer("write", fd, |fd| no_wait::write(fd, bytes, kind))?;
    if written.is_some_and(|count| count > 0 || bytes.is_empty()) {
        return Ok(written);
    }
    match backend::condition(fd) {
        state if state.has_failed || state.has_hung_up => Err(failure(fd, "write", libc::EPIPE)),
        // A device that takes nothing, and yet is ready.
        _ if written.is_some() => Err(failure(fd, "write", libc::ENOSPC)),
        _ => Ok(None),
    }
}
