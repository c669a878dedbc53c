//! Reading and writing. `recv` and `send` take a tenth less time than `read` and `write`, so they are tried first.

use std::os::fd::BorrowedFd;
use std::sync::atomic::{AtomicU8, Ordering::Relaxed};

use rustix::io::{Errno, retry_on_intr};
use rustix::net::{RecvFlags, SendFlags};

use crate::error::{Error, Result};

/// By the low bits of a number that was no socket: for how many more transfers to assume so. Only speed depends on it.
static NO_SOCKET: [AtomicU8; 256] = [const { AtomicU8::new(0) }; 256];

/// `call` is told whether to use the socket's call.
#[inline]
fn transfer(
    syscall: &'static str,
    fd: i32,
    mut call: impl FnMut(BorrowedFd, bool) -> rustix::io::Result<usize>,
) -> Result<Option<usize>> {
    assert!(fd >= 0);
    // SAFETY: the number goes only to the kernel, which refuses one that is not open.
    let borrowed = unsafe { BorrowedFd::borrow_raw(fd) };
    let mut attempt = |as_socket| retry_on_intr(|| call(borrowed, as_socket));
    let hint = &NO_SOCKET[fd as usize % NO_SOCKET.len()];
    let countdown = hint.load(Relaxed);
    let mut outcome = if countdown == 0 { attempt(true) } else { Err(Errno::NOTSOCK) };
    if outcome == Err(Errno::NOTSOCK) {
        hint.store(countdown.wrapping_sub(1), Relaxed);
        outcome = attempt(false);
    }
    match outcome {
        Ok(count) => Ok(Some(count)),
        Err(Errno::AGAIN) => Ok(None),
        Err(error) => Err(Error::system(error.raw_os_error(), syscall, format_args!("\"fd\" {fd}"))),
    }
}

/// `None` if the call would block.
#[inline]
pub fn read(fd: i32, buffer: &mut [u8]) -> Result<Option<usize>> {
    transfer("read", fd, |fd, as_socket| {
        // With no room, `recv` would wait for a datagram and drop it.
        if as_socket && !buffer.is_empty() {
            rustix::net::recv(fd, &mut *buffer, RecvFlags::empty()).map(|(count, _)| count)
        } else {
            rustix::io::read(fd, &mut *buffer)
        }
    })
}

/// `None` if the call would block. Unlike `write`, `send` sets no `MSG_EOR` on a packet socket.
#[inline]
pub fn write(fd: i32, bytes: &[u8]) -> Result<Option<usize>> {
    transfer("write", fd, |fd, as_socket| {
        if as_socket {
            rustix::net::send(fd, bytes, SendFlags::empty())
        } else {
            rustix::io::write(fd, bytes)
        }
    })
}
