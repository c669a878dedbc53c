//! One read or write, as the descriptor's flags have it, and what its outcome means.

use std::io;
use std::mem::MaybeUninit;
use std::os::fd::BorrowedFd;

use rustix::io::{Errno, retry_on_intr};
use rustix::net::{SocketType, sockopt::socket_type};

use super::descriptor::borrow;
use crate::error::{Error, Fault, Result};
use crate::platform::{Input, backend};

/// What a descriptor reports, whichever events are asked for.
#[derive(Clone, Copy, Default)]
pub struct Condition {
    pub input_has_ended: bool,
    pub has_hung_up: bool,
    pub has_failed: bool,
}

/// At least the size of a socket's next message. 0 where the system does not tell.
pub fn waiting_bytes(fd: i32) -> usize {
    let fd = borrow(fd);
    socket_type(fd).and_then(|_| rustix::io::ioctl_fionread(fd)).unwrap_or(0) as usize
}

/// Whether a terminal edits lines. rustix would ask with `TCGETS2`, which qemu lacks, and so emulated containers do.
fn is_cooked(fd: i32) -> io::Result<bool> {
    let mut modes = MaybeUninit::<libc::termios>::zeroed();
    // SAFETY: the pointer is to a whole `termios`, and the kernel refuses a number that is no terminal.
    if unsafe { libc::tcgetattr(fd, modes.as_mut_ptr()) } != 0 {
        return Err(io::Error::last_os_error());
    }
    // SAFETY: it holds only integers, and what the call has not written is zero.
    Ok(unsafe { modes.assume_init() }.c_lflag & libc::ICANON != 0)
}

/// What it means that a read into a buffer with room gave 0.
#[cold]
pub(super) fn meaning_of_zero(fd: i32) -> Input {
    let (borrowed, state) = (borrow(fd), backend::condition(fd));
    match (socket_type(borrowed), is_cooked(fd)) {
        (Ok(SocketType::STREAM), _) => Input::End,
        (Ok(_), _) if state.input_has_ended && waiting_bytes(fd) == 0 => Input::End,
        (Ok(_), _) => Input::Bytes(0),
        (_, Ok(_)) if backend::has_hung_up(borrowed) => Input::HangUp,
        // Ctrl-D. In raw mode, a terminal with VMIN at 0 gives 0 in place of EAGAIN.
        (_, Ok(true)) => Input::End,
        (_, Ok(false)) => Input::Nothing,
        (_, Err(error)) if error.raw_os_error() == Some(libc::EIO) => Input::HangUp,
        _ if !state.input_has_ended && backend::awaits_first_writer(borrowed) => Input::Nothing,
        _ => Input::End,
    }
}

/// Linux tells one side of a pty by `EIO` that the other has closed. A job in the background can get that code too.
#[cold]
fn is_hang_up(fd: i32, error: &Error) -> bool {
    matches!(error.fault(), Fault::System { errno: libc::EIO, .. }) && meaning_of_zero(fd) == Input::HangUp
}

/// `None` if the call would block.
#[inline]
pub(super) fn transfer(
    syscall: &'static str,
    fd: i32,
    mut call: impl FnMut(BorrowedFd) -> rustix::io::Result<usize>,
) -> Result<Option<usize>> {
    match retry_on_intr(|| call(borrow(fd))) {
        Ok(count) => Ok(Some(count)),
        Err(Errno::AGAIN) => Ok(None),
        Err(error) => Err(Error::system(error.raw_os_error(), syscall, format_args!("\"fd\" {fd}"))),
    }
}

/// 0 at the end of the input, and `None` if there is nothing to give now.
#[inline]
pub fn read(fd: i32, buffer: &mut [u8]) -> Result<Option<usize>> {
    let count = match transfer("read", fd, |fd| rustix::io::read(fd, &mut *buffer)) {
        Err(error) if is_hang_up(fd, &error) => return Ok(Some(0)),
        outcome => outcome?,
    };
    Ok(count.filter(|&count| {
        count > 0 || buffer.is_empty() || matches!(meaning_of_zero(fd), Input::End | Input::HangUp)
    }))
}

/// `None` if the call would block.
#[inline]
pub fn write(fd: i32, bytes: &[u8]) -> Result<Option<usize>> {
    transfer("write", fd, |fd| rustix::io::write(fd, bytes))
}
