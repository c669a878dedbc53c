//! Learns of a process's exit through a pidfd (Linux 5.3), and lists our children.

use std::fs;
use std::mem::zeroed;
use std::os::fd::{AsRawFd, OwnedFd};
use std::time::Duration;

use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::process::{Pid, PidfdFlags, pidfd_open};

pub struct ExitWatch(OwnedFd);

impl ExitWatch {
    pub fn open(pid: Pid) -> Option<Self> {
        pidfd_open(pid, PidfdFlags::empty()).ok().map(Self)
    }

    pub fn fd(&self) -> i32 {
        self.0.as_raw_fd()
    }

    pub fn has_exited(&self) -> bool {
        poll(&mut [PollFd::new(&self.0, PollFlags::IN)], Some(&Timespec::default())) == Ok(1)
    }

    /// The wait status of a process that someone has reaped. Linux keeps it since 6.15.
    pub fn status(&self) -> Option<i32> {
        // It is recorded a moment after `waitid` has ceased to see a process that another thread is reaping.
        for _ in (0..500).take_while(|_| self.info().is_some_and(|info| !has_status(&info))) {
            std::thread::sleep(Duration::from_micros(100));
        }
        self.info().filter(has_status).map(|info| info.exit_code)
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

fn has_status(info: &libc::pidfd_info) -> bool {
    info.mask & u64::from(libc::PIDFD_INFO_EXIT) != 0
}

/// Process ids that include all of our children.
pub fn children() -> Vec<i32> {
    let entries = |folder| fs::read_dir(folder).into_iter().flatten().flatten();
    let lists: Vec<_> = entries("/proc/self/task")
        .filter_map(|task| fs::read_to_string(task.path().join("children")).ok())
        .collect();
    if lists.is_empty() {
        // A kernel built without those lists.
        return entries("/proc").filter_map(|entry| entry.file_name().to_str()?.parse().ok()).collect();
    }
    lists.iter().flat_map(|list| list.split_whitespace()).filter_map(|pid| pid.parse().ok()).collect()
}
