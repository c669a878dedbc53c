//! macOS: its version of the calls that `unix` needs.

use std::mem::zeroed;
use std::os::fd::{AsRawFd, FromRawFd, OwnedFd};
use std::ptr::{null, null_mut};

pub use libc::__error as errno_location;
use rustix::io::{FdFlags, fcntl_setfd, ioctl_fionbio};
use rustix::net::{AddressFamily, SocketFlags, SocketType};
use rustix::process::Pid;
use rustix::time::ClockId;

use crate::platform::ProcessState;

/// "Stopped by SIGCONT".
pub const CONTINUED_STATUS: i32 = 0x137f;
/// Nothing says which thread has started a child, so none can be reaped safely. Orphans never come to us here.
pub const OWN_THREAD_ONLY: Option<i32> = None;
pub const FILE_CLOCK: ClockId = ClockId::Realtime;
/// Another thread may be between opening a descriptor and marking it close-on-exec.
pub const SPAWN_FLAGS: i32 = libc::POSIX_SPAWN_CLOEXEC_DEFAULT;
pub const SPAWN_SETSID: i32 = 0x400;

/// macOS cannot set these flags as it creates a descriptor.
fn configured(pair: (OwnedFd, OwnedFd)) -> rustix::io::Result<(OwnedFd, OwnedFd)> {
    for fd in [&pair.0, &pair.1] {
        fcntl_setfd(fd, FdFlags::CLOEXEC)?;
        ioctl_fionbio(fd, true)?;
    }
    Ok(pair)
}

pub fn pipe() -> rustix::io::Result<(OwnedFd, OwnedFd)> {
    configured(rustix::pipe::pipe()?)
}

pub fn socketpair() -> rustix::io::Result<(OwnedFd, OwnedFd)> {
    configured(rustix::net::socketpair(AddressFamily::UNIX, SocketType::STREAM, SocketFlags::empty(), None)?)
}

/// For a child's output. A pipe holds 64 KiB at most here, and /dev/stdout opens a socket as well.
pub fn output_pipe() -> rustix::io::Result<(OwnedFd, OwnedFd)> {
    const ROOM: usize = 1024 * 1024;
    let (reader, writer) = socketpair()?;
    let _ = rustix::net::sockopt::set_socket_recv_buffer_size(&reader, ROOM);
    let _ = rustix::net::sockopt::set_socket_send_buffer_size(&writer, ROOM);
    Ok((reader, writer))
}

pub fn widen_output(_reader: i32) {}

pub fn forget_output(_reader: i32) {}

/// Asked of a process that `kill` finds. xnu's `getpgid` looks only among the living.
pub fn is_zombie(pid: Pid) -> bool {
    rustix::process::getpgid(Some(pid)) == Err(rustix::io::Errno::SRCH)
}

pub fn is_first_thread() -> bool {
    // SAFETY: the call takes no argument.
    unsafe { libc::pthread_main_np() == 1 }
}

pub fn signal_number(name: &str) -> Option<i32> {
    match name {
        "SIGEMT" => Some(libc::SIGEMT),
        "SIGINFO" => Some(libc::SIGINFO),
        _ => None,
    }
}

pub fn is_real_time_signal(_signal: i32) -> bool {
    false
}

/// A kqueue that holds the one event of a process's exit.
pub struct ExitWatch {
    queue: OwnedFd,
    exited: std::cell::Cell<bool>,
    status: std::cell::Cell<Option<i32>>,
}

impl ExitWatch {
    pub fn open(pid: Pid) -> Option<Self> {
        // SAFETY: kqueue takes no arguments.
        let fd = unsafe { libc::kqueue() };
        // SAFETY: the descriptor is new, and ours alone.
        let queue = (fd >= 0).then(|| unsafe { OwnedFd::from_raw_fd(fd) })?;
        fcntl_setfd(&queue, FdFlags::CLOEXEC).ok()?;
        let queue = super::unix::above_standard_io(queue).ok()?;
        let fd = queue.as_raw_fd();
        let register = |fflags| {
            let ident = pid.as_raw_pid() as usize;
            let (filter, flags) = (libc::EVFILT_PROC, libc::EV_ADD);
            let change = libc::kevent { ident, filter, flags, fflags, data: 0, udata: null_mut() };
            // SAFETY: one change is read from a local, and no event is written.
            unsafe { libc::kevent(fd, &change, 1, null_mut(), 0, null()) == 0 }
        };
        // Only those who may signal a process may have its status.
        let registered = register(libc::NOTE_EXIT | libc::NOTE_EXITSTATUS) || register(libc::NOTE_EXIT);
        registered.then(|| Self { queue, exited: false.into(), status: None.into() })
    }

    pub fn fd(&self) -> i32 {
        self.queue.as_raw_fd()
    }

    pub fn keeps_status(&self) -> bool {
        true
    }

    pub fn has_exited(&self) -> bool {
        // SAFETY: zeroes are valid for both locals; one event at most is written, without waiting.
        let event = unsafe {
            let (mut event, no_wait): (libc::kevent, libc::timespec) = (zeroed(), zeroed());
            (libc::kevent(self.fd(), null(), 0, &mut event, 1, &no_wait) == 1).then_some(event)
        };
        if let Some(event) = event {
            self.exited.set(true);
            self.status
                .set((event.fflags & libc::NOTE_EXITSTATUS != 0).then_some(event.data as i32 & 0xffff));
        }
        self.exited.get()
    }

    pub fn state_after_reaping(&self) -> ProcessState {
        ProcessState::Exited(self.status.get())
    }
}

pub fn children() -> Vec<i32> {
    list_processes(libc::proc_listchildpids, rustix::process::getpid())
}

/// The members of a group, zombies included.
pub fn group_candidates(group: Pid) -> Option<Vec<i32>> {
    Some(list_processes(libc::proc_listpgrppids, group))
}

fn list_processes(list: unsafe extern "C" fn(i32, *mut libc::c_void, i32) -> i32, of: Pid) -> Vec<i32> {
    let mut pids = vec![0; 1024];
    loop {
        let bytes = size_of_val(&pids[..]) as i32;
        // SAFETY: each of libproc's listing functions writes `bytes` at most.
        let count = unsafe { list(of.as_raw_pid(), pids.as_mut_ptr().cast(), bytes) };
        if (count.max(0) as usize) < pids.len() {
            pids.truncate(count.max(0) as usize);
            return pids;
        }
        pids.resize(pids.len() * 2, 0);
    }
}

/// A kqueue forgets a number as it is closed.
pub fn leave_poller(_poller: i32, _fd: i32) {}
