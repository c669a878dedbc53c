//! Receives signals that every thread blocks. The mask is left alone: with other threads about,
//! blocking a signal on ours would only send it to one of theirs.

use std::mem::zeroed;
use std::os::fd::{AsRawFd, FromRawFd, OwnedFd};
use std::ptr::null_mut;

use crate::platform::unix::{above_standard_io, dispatch};

pub struct SignalQueue(OwnedFd);

fn signalfd(fd: i32, signals: impl Iterator<Item = i32>) -> i32 {
    // SAFETY: the set is a local, emptied before use.
    unsafe {
        let mut set = zeroed();
        libc::sigemptyset(&mut set);
        for signal in signals {
            libc::sigaddset(&mut set, signal);
        }
        libc::signalfd(fd, &set, libc::SFD_NONBLOCK | libc::SFD_CLOEXEC)
    }
}

impl SignalQueue {
    pub fn open() -> Option<Self> {
        let fd = signalfd(-1, std::iter::empty());
        // SAFETY: the descriptor is new, and ours alone.
        let fd = (fd >= 0).then(|| unsafe { OwnedFd::from_raw_fd(fd) })?;
        above_standard_io(fd).ok().map(Self)
    }

    pub fn fd(&self) -> i32 {
        self.0.as_raw_fd()
    }

    pub fn listen_to(&self, signals: impl Iterator<Item = i32>) {
        signalfd(self.fd(), signals);
    }

    /// Treats the queued signals as the handler would have, so the runtime's listeners get them too.
    pub fn drain(&self) {
        const RECORD: usize = size_of::<libc::signalfd_siginfo>();
        let mut records = [0; RECORD * 16];
        let length = rustix::io::read(&self.0, &mut records).unwrap_or(0);
        for record in records[..length].as_chunks::<RECORD>().0 {
            // SAFETY: zeroes are valid for all three locals. Signals are blocked, as `dispatch` needs.
            unsafe {
                let (mut all, mut before, mut info): (_, _, libc::siginfo_t) = (zeroed(), zeroed(), zeroed());
                info.si_signo = i32::from_ne_bytes([record[0], record[1], record[2], record[3]]);
                libc::sigfillset(&mut all);
                libc::pthread_sigmask(libc::SIG_SETMASK, &all, &mut before);
                dispatch(info.si_signo, &mut info, null_mut());
                libc::pthread_sigmask(libc::SIG_SETMASK, &before, null_mut());
            }
        }
    }
}
