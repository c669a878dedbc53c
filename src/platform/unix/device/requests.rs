//! The requests to a terminal that are not about its termios.

use std::ffi::c_int;
use std::os::fd::{AsRawFd, BorrowedFd};

use rustix::fs::{fstat, stat};
use rustix::io::{Errno, Result, retry_on_intr};

pub fn outcome(status: c_int) -> Result<()> {
    if status < 0 {
        return Err(Errno::from_io_error(&std::io::Error::last_os_error()).unwrap_or(Errno::IO));
    }
    Ok(())
}

/// # Safety
///
/// The request must read or write one `int` at most.
unsafe fn request(fd: BorrowedFd, code: u32, mut value: c_int) -> Result<c_int> {
    // SAFETY: the pointer is to a local `int`, which by the caller's promise is all that the kernel touches.
    retry_on_intr(|| outcome(unsafe { libc::ioctl(fd.as_raw_fd(), code as _, &raw mut value) }))?;
    Ok(value)
}

/// The `TIOCM_*` bits. It fails for a device without modem lines, such as a pty.
pub fn modem_lines(fd: BorrowedFd) -> Result<c_int> {
    // SAFETY: the request writes one `int`.
    unsafe { request(fd, libc::TIOCMGET as _, 0) }
}

/// All change together, which the reset circuit of many boards needs.
pub fn set_modem_lines(fd: BorrowedFd, lines: c_int) -> Result<()> {
    // SAFETY: the request reads one `int`.
    unsafe { request(fd, libc::TIOCMSET as _, lines) }.map(drop)
}

/// Linux begins a break only once the output has been sent, and waits for that.
pub fn set_break(fd: BorrowedFd, on: bool) -> Result<()> {
    // SAFETY: neither request has an argument.
    unsafe { request(fd, if on { libc::TIOCSBRK } else { libc::TIOCCBRK } as _, 0) }.map(drop)
}

/// The bytes in the kernel's own output queue. The driver and the chip may hold more.
pub fn queued_output(fd: BorrowedFd) -> Result<u32> {
    // SAFETY: the request writes one `int`.
    unsafe { request(fd, libc::TIOCOUTQ as _, 0) }.map(c_int::unsigned_abs)
}

/// Whether other opens are refused, where the system tells.
#[cfg(linux_backend)]
pub fn is_exclusive(fd: BorrowedFd) -> Option<bool> {
    // SAFETY: the request writes one `int`.
    unsafe { request(fd, libc::TIOCGEXCL as _, 0) }.ok().map(|on| on != 0)
}

#[cfg(portable_backend)]
pub fn is_exclusive(_fd: BorrowedFd) -> Option<bool> {
    None
}

/// Whether the chip has sent its last bit, where the driver tells.
#[cfg(linux_backend)]
pub fn is_transmitter_empty(fd: BorrowedFd) -> Option<bool> {
    const TIOCSER_TEMT: c_int = 1;
    const USB_SERIAL_MAJOR: u32 = 188;
    // FTDI's driver repeats what the adapter said with its last input, which may be from before the write.
    if rustix::fs::major(rustix::fs::fstat(fd).ok()?.st_rdev) == USB_SERIAL_MAJOR {
        return None;
    }
    // SAFETY: the request writes one `int`.
    unsafe { request(fd, libc::TIOCSERGETLSR as _, 0) }.ok().map(|status| status & TIOCSER_TEMT != 0)
}

#[cfg(portable_backend)]
pub fn is_transmitter_empty(_fd: BorrowedFd) -> Option<bool> {
    None
}

/// The name of the terminal, if this is a pty's controller.
pub fn controlled_terminal(fd: BorrowedFd) -> Option<std::ffi::CString> {
    let name = rustix::pty::ptsname(fd, Vec::new()).ok()?;
    // gVisor gives the terminal its own name too.
    let is_itself = matches!((stat(&name), fstat(fd)), (Ok(named), Ok(own)) if named.st_rdev == own.st_rdev);
    (!is_itself).then_some(name)
}

/// Sets any speed that the chip can do. Only macOS's serial driver has this request.
#[cfg(portable_backend)]
pub fn set_serial_speed(fd: BorrowedFd, speed: u32) -> Result<()> {
    /// `_IOW('T', 2, speed_t)`, where that has 64 bits. The libc crate lacks it.
    const IOSSIOSPEED: u32 = 0x8008_5402;
    let speed = u64::from(speed);
    // SAFETY: the request reads 64 bits, and is given a local of that size.
    outcome(unsafe { libc::ioctl(fd.as_raw_fd(), IOSSIOSPEED as _, &raw const speed) })
}
