//! Pipes, socket pairs, and checks on descriptors that JavaScript names by number.

use std::os::fd::{AsFd, AsRawFd, BorrowedFd, FromRawFd, IntoRawFd, OwnedFd};

use rustix::fs::{FileType, Mode, OFlags};

use super::above_standard_io;
use crate::error::{Error, Result};
use crate::platform::{backend, os};

#[inline]
pub fn borrow(fd: i32) -> BorrowedFd<'static> {
    assert!(fd >= 0);
    // SAFETY: the number goes only to the kernel, which refuses one that is not open.
    unsafe { BorrowedFd::borrow_raw(fd) }
}

fn refused(syscall: &'static str, fd: i32) -> Error {
    Error::last_system(syscall, format_args!("\"fd\" {fd}"))
}

pub(super) fn status_flags(fd: i32) -> Result<i32> {
    // SAFETY: F_GETFL touches no memory, and fails for a number that is not open.
    let flags = unsafe { libc::fcntl(fd, libc::F_GETFL) };
    if flags < 0 { Err(refused("fcntl", fd)) } else { Ok(flags) }
}

pub(super) fn file_type(fd: BorrowedFd) -> Option<FileType> {
    rustix::fs::fstat(fd).ok().map(|stat| FileType::from_raw_mode(stat.st_mode))
}

/// A watcher needs to hold nothing here.
pub enum Lease {}

/// libev's number for an open descriptor.
pub fn pollable(fd: i32, _events: u32) -> Result<(i32, Option<Lease>)> {
    status_flags(fd).map(|_| (fd, None))
}

/// Nothing is kept about a descriptor here, and the runtime can close any.
pub fn prepare_close(_fd: i32) -> bool {
    false
}

pub fn set_non_blocking(fd: i32, on: bool) -> Result<()> {
    let flags = status_flags(fd)? & !libc::O_NONBLOCK | if on { libc::O_NONBLOCK } else { 0 };
    // SAFETY: F_SETFL takes an integer and touches no memory.
    if unsafe { libc::fcntl(fd, libc::F_SETFL, flags) } < 0 { Err(refused("fcntl", fd)) } else { Ok(()) }
}

/// Tells a socket's peer that nothing more will come. Does nothing to other descriptors.
pub fn end_writing(fd: i32) {
    // SAFETY: the call takes only numbers, and refuses what is no connected socket.
    unsafe { libc::shutdown(fd, libc::SHUT_WR) };
}

/// Standard I/O keeps its numbers, or the next file to be opened would take its place. The null device cannot be
/// polled, and libuv aborts if it tries; so with `may_be_polled`, a pipe or socket gives way to a socket without a peer.
pub fn close_standard(fd: i32, may_be_polled: bool) -> Result<()> {
    status_flags(fd)?;
    let kind = file_type(borrow(fd));
    let stand_in = || match kind {
        Some(FileType::Fifo | FileType::Socket) if may_be_polled => os::socketpair().map(|(near, _)| near),
        _ => rustix::fs::open(c"/dev/null", OFlags::RDWR, Mode::empty()),
    };
    // SAFETY: both calls take only numbers. JavaScript can close any number through `fs` as well.
    unsafe {
        match stand_in() {
            Ok(stand_in) if libc::dup2(stand_in.as_raw_fd(), fd) == fd => {}
            // With no descriptor to spare, the number is free for a moment.
            _ => {
                libc::close(fd);
                std::mem::forget(stand_in().ok().filter(|it| it.as_raw_fd() <= libc::STDERR_FILENO));
            }
        }
    }
    Ok(())
}

pub fn close(fd: i32) -> Result<()> {
    if fd <= libc::STDERR_FILENO {
        return close_standard(fd, false);
    }
    // SAFETY: the call takes only a number. JavaScript can close any number through `fs` as well.
    if unsafe { libc::close(fd) } < 0 { Err(refused("close", fd)) } else { Ok(()) }
}

fn hand_over(pair: rustix::io::Result<(OwnedFd, OwnedFd)>, syscall: &'static str) -> Result<[i32; 2]> {
    let (first, second) = pair.map_err(|error| Error::system(error.raw_os_error(), syscall, ""))?;
    Ok([first.into_raw_fd(), second.into_raw_fd()])
}

pub fn pipe() -> Result<[i32; 2]> {
    hand_over(os::pipe(), "pipe")
}

pub fn socketpair() -> Result<[i32; 2]> {
    hand_over(os::socketpair(), "socketpair")
}

/// Calls `open` if `count` descriptors are free, and keeps it from getting the numbers of standard I/O.
pub fn with_room_for<T>(count: usize, open: impl FnOnce() -> T) -> Result<T> {
    let (mut standard, mut spare) = (Vec::new(), Vec::new());
    while spare.len() < count {
        let pair = os::pipe().map_err(|error| Error::system(error.raw_os_error(), "pipe", ""))?;
        for fd in <[OwnedFd; 2]>::from(pair) {
            if fd.as_raw_fd() <= libc::STDERR_FILENO { &mut standard } else { &mut spare }.push(fd);
        }
    }
    drop(spare);
    Ok(open())
}

/// Makes `ours` name the same file as `source`.
pub(super) fn redirect(ours: BorrowedFd, source: i32) -> Result<()> {
    // SAFETY: only a descriptor that we own is replaced, and it stays open throughout.
    if unsafe { libc::dup2(source, ours.as_raw_fd()) } < 0 {
        return Err(refused("dup2", source));
    }
    let _ = rustix::io::fcntl_setfd(ours, rustix::io::FdFlags::CLOEXEC);
    Ok(())
}

/// A number of our own for another's descriptor, which that other may close at any time.
pub struct Duplicate(OwnedFd);

impl Duplicate {
    pub fn of(fd: i32) -> Option<Self> {
        // SAFETY: the call touches no memory, and a descriptor that it gives is ours alone.
        unsafe {
            let copy = libc::fcntl(fd, libc::F_DUPFD_CLOEXEC, 3);
            (copy >= 0).then(|| Self(OwnedFd::from_raw_fd(copy)))
        }
    }

    pub fn fd(&self) -> i32 {
        self.0.as_raw_fd()
    }

    pub fn point_at(&self, fd: i32) -> bool {
        redirect(self.0.as_fd(), fd).is_ok()
    }

    /// Adds it to the poller of a libuv loop. Gives whether the kernel agreed.
    pub fn join_poller(&self, poller: i32) -> bool {
        backend::nest_poller(poller, self.fd())
    }
}

/// An eventfd, or else a pipe.
pub struct WakeFd {
    reader: OwnedFd,
    writer: Option<OwnedFd>,
}

impl WakeFd {
    pub fn new() -> Result<Self> {
        let (reader, writer) = backend::wake_fds()?;
        let keep =
            |fd| above_standard_io(fd).map_err(|error| Error::system(error.raw_os_error(), "fcntl", ""));
        Ok(Self { reader: keep(reader)?, writer: writer.map(keep).transpose()? })
    }

    pub fn fd(&self) -> i32 {
        self.reader.as_raw_fd()
    }

    pub fn wake(&self) {
        // It fails only when full, and is readable then.
        let _ = rustix::io::write(self.writer.as_ref().unwrap_or(&self.reader), &1u64.to_ne_bytes());
    }

    pub fn reset(&self) {
        // It fails only when empty.
        let _ = rustix::io::read(&self.reader, &mut [0; 64]);
    }

    /// Keeps the numbers, which a signal handler may be using.
    pub fn renew(&self) -> Result<()> {
        let fresh = Self::new()?;
        let writers = fresh.writer.as_ref().zip(self.writer.as_ref());
        for (from, to) in writers.into_iter().chain([(&fresh.reader, &self.reader)]) {
            redirect(to.as_fd(), from.as_raw_fd())?;
        }
        Ok(())
    }
}
