//! Reads and writes that do not wait, on a descriptor that may be blocking.
//!
//! `O_NONBLOCK` belongs to all who share an open file. Were we to set it on a terminal or a pipe, even for one call, the
//! shell or pager beside us could get `EAGAIN`. So the call itself is told not to wait, or it goes to a second descriptor
//! for which the file is opened again, or it asks for no more than is certain to be there.

use std::os::fd::{BorrowedFd, OwnedFd};

use rustix::fs::{FileType, OFlags, fcntl_getfl, fcntl_setfl};
use rustix::io::{Errno, Result};
use rustix::net::{RecvFlags, SendFlags, SocketType, sockopt::socket_type};
use rustix::termios::isatty;

use super::descriptor::file_type;
use super::sharing::{
    SEND_HEEDS_DONTWAIT, TERMINAL_ROOM, is_readable, is_writable, pipe_room, reopen, reopen_terminal,
};
use crate::platform::{DescriptorKind, backend};

enum Method {
    /// It is non-blocking.
    Direct,
    Socket,
    Pipe,
    Terminal,
    /// A device or a file, with its flags. Many count as ready whether they are or not, so only the flag can help.
    Flagged(OFlags),
}

fn method_for(fd: BorrowedFd) -> Result<Method> {
    let flags = fcntl_getfl(fd)?;
    if flags.contains(OFlags::NONBLOCK) {
        return Ok(Method::Direct);
    }
    Ok(match file_type(fd) {
        Some(FileType::Socket) => Method::Socket,
        Some(FileType::Fifo) => Method::Pipe,
        _ if isatty(fd) => Method::Terminal,
        // One that has hung up is no terminal to `isatty`, and never waits.
        _ if rustix::termios::tcgetwinsize(fd).is_err_and(|error| error == Errno::IO) => Method::Direct,
        _ => Method::Flagged(flags),
    })
}

fn with_flag(fd: BorrowedFd, flags: OFlags, call: impl FnOnce() -> Result<usize>) -> Result<usize> {
    fcntl_setfl(fd, flags | OFlags::NONBLOCK)?;
    let outcome = call();
    let _ = fcntl_setfl(fd, flags);
    outcome
}

pub fn read(fd: BorrowedFd, buffer: &mut [u8], kind: DescriptorKind) -> Result<usize> {
    if kind == DescriptorKind::Channel
        && let Some(outcome) = backend::read_at_once(fd, buffer)
    {
        return outcome;
    }
    match method_for(fd)? {
        Method::Direct => rustix::io::read(fd, buffer),
        Method::Socket => rustix::net::recv(fd, buffer, RecvFlags::DONTWAIT).map(|(count, _)| count),
        Method::Pipe => read_shared(fd, reopen(fd), buffer),
        Method::Terminal => read_shared(fd, reopen_terminal(fd), buffer),
        Method::Flagged(flags) => with_flag(fd, flags, || rustix::io::read(fd, buffer)),
    }
}

fn read_shared(fd: BorrowedFd, reopened: Option<OwnedFd>, buffer: &mut [u8]) -> Result<usize> {
    match reopened {
        Some(reopened) => rustix::io::read(reopened, buffer),
        None if is_readable(fd)? => rustix::io::read(fd, buffer),
        None => Err(Errno::AGAIN),
    }
}

pub fn write(fd: BorrowedFd, bytes: &[u8], kind: DescriptorKind) -> Result<usize> {
    // gVisor's ptys would wait for ever for room for nothing.
    if bytes.is_empty() && isatty(fd) {
        return Ok(0);
    }
    if kind == DescriptorKind::Channel
        && let Some(outcome) = backend::write_at_once(fd, bytes)
    {
        return outcome;
    }
    let by_reopened_or = |reopened: Option<OwnedFd>, piece: Piece| match reopened {
        Some(reopened) => rustix::io::write(reopened, bytes),
        None => write_pieces(fd, bytes, piece),
    };
    match method_for(fd)? {
        Method::Direct => rustix::io::write(fd, bytes),
        Method::Socket if SEND_HEEDS_DONTWAIT => rustix::net::send(fd, bytes, SendFlags::DONTWAIT),
        Method::Socket if socket_type(fd)? == SocketType::STREAM => write_pieces(fd, bytes, pipe_piece),
        Method::Socket => write_pieces(fd, bytes, |_, rest| rest.len()),
        Method::Pipe => by_reopened_or(reopen(fd), pipe_piece),
        Method::Terminal => by_reopened_or(reopen_terminal(fd), terminal_piece),
        Method::Flagged(flags) => with_flag(fd, flags, || rustix::io::write(fd, bytes)),
    }
}

/// How many of the bytes a descriptor takes once it is writable.
type Piece = fn(BorrowedFd, &[u8]) -> usize;

/// Also for a stream socket.
fn pipe_piece(fd: BorrowedFd, bytes: &[u8]) -> usize {
    bytes.len().min(pipe_room(fd))
}

/// A terminal looks for room anew at each control character, which it may have to translate.
fn terminal_piece(_fd: BorrowedFd, bytes: &[u8]) -> usize {
    let plain = bytes.iter().take(TERMINAL_ROOM).take_while(|byte| !byte.is_ascii_control()).count();
    plain.max(1).min(bytes.len())
}

/// Stops after about as much as a pipe holds, so that a quick reader cannot keep the caller from its other work.
fn write_pieces(fd: BorrowedFd, bytes: &[u8], piece: Piece) -> Result<usize> {
    const ENOUGH: usize = 64 * 1024;
    let mut written = 0;
    loop {
        let rest = &bytes[written..];
        let outcome = is_writable(fd).and_then(|has_room| {
            if has_room { rustix::io::write(fd, &rest[..piece(fd, rest)]) } else { Err(Errno::AGAIN) }
        });
        match outcome {
            Ok(count @ 1..) if count < rest.len() && written < ENOUGH => written += count,
            Ok(count) => return Ok(written + count),
            // An error that lasts comes again at the next call.
            Err(_) if written > 0 => return Ok(written),
            Err(error) => return Err(error),
        }
    }
}
