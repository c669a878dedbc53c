//! Learns of a process's exit through a pidfd (Linux 5.3).

use std::mem::zeroed;
use std::os::fd::{AsRawFd, OwnedFd};

use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::process::{Pid, PidfdFlags, pidfd_open};

use crate::platform::ProcessState;
use crate::platform::unix::above_standard_io;

pub struct ExitWatch(OwnedFd);

impl ExitWatch {
    pub fn open(pid: Pid) -> Option<Self> {
        pidfd_open(pid, PidfdFlags::empty()).and_then(above_standard_io).ok().map(Self)
    }

    pub fn fd(&self) -> i32 {
        self.0.as_raw_fd()
    }

    pub fn has_exited(&self) -> bool {
        poll(&mut [PollFd::new(&self.0, PollFlags::IN)], Some(&Timespec::default())) == Ok(1)
    }

    /// Linux does since 6.15. The request came earlier, and cannot show it while the process lives.
    pub fn keeps_status(&self) -> bool {
        let system = rustix::system::uname();
        let mut numbers =
            system.release().to_str().unwrap_or("").split(['.', '-']).map(|it| it.parse().unwrap_or(0));
        (numbers.next(), numbers.next()) >= (Some(6), Some(15)) && self.info().is_some()
    }

    /// Of a child that someone else reaps.
    pub fn state_after_reaping(&self) -> ProcessState {
        // A request during which the process is released finds neither it nor its record; the next finds that.
        match self.info().or_else(|| self.info()) {
            Some(info) if info.mask & u64::from(libc::PIDFD_INFO_EXIT) != 0 => {
                ProcessState::Exited(Some(info.exit_code))
            }
            // It is recorded a moment after `waitid` has ceased to see the process.
            Some(_) => ProcessState::Ending,
            None => ProcessState::Exited(None),
        }
    }

    fn info(&self) -> Option<libc::pidfd_info> {
        // SAFETY: zeroes are a valid `pidfd_info`, and the request carries its size.
        unsafe {
            let mut info: libc::pidfd_info = zeroed();
            info.mask = libc::PIDFD_INFO_EXIT.into();
            (libc::ioctl(self.fd(), libc::PIDFD_GET_INFO, &mut info) == 0).then_some(info)
        }
    }
}
