//! Descriptors that become readable with time.

use std::ffi::CStr;
use std::mem::zeroed;
use std::os::fd::{AsRawFd, OwnedFd};

use rustix::time::{Itimerspec, TimerfdClockId, TimerfdFlags, TimerfdTimerFlags, Timespec};

use crate::platform::host_symbol;
use crate::platform::unix::above_standard_io;

fn create(clock: TimerfdClockId) -> Option<OwnedFd> {
    rustix::time::timerfd_create(clock, TimerfdFlags::NONBLOCK | TimerfdFlags::CLOEXEC)
        .and_then(above_standard_io)
        .ok()
}

fn arm(fd: &OwnedFd, flags: TimerfdTimerFlags, it_value: Timespec) -> bool {
    rustix::time::timerfd_settime(fd, flags, &Itimerspec { it_value, it_interval: Timespec::default() })
        .is_ok()
}

/// Ends a wait on time. The timeout of `epoll_wait` counts milliseconds, and may run 0.1% late.
pub struct TimerFd(OwnedFd);

impl TimerFd {
    pub fn open() -> Option<Self> {
        create(TimerfdClockId::Monotonic).map(Self)
    }

    pub fn fd(&self) -> i32 {
        self.0.as_raw_fd()
    }

    /// Resets the timer, and has it expire after `seconds` unless that is infinite.
    pub fn set(&self, seconds: f64) {
        // Zero disarms. A year is the most; expiring early only makes the loop set it again.
        let nanoseconds = if seconds.is_finite() { (seconds.clamp(0.0, 3e7) * 1e9) as i64 + 1 } else { 0 };
        let after =
            Timespec { tv_sec: nanoseconds / 1_000_000_000, tv_nsec: (nanoseconds % 1_000_000_000) as _ };
        arm(&self.0, TimerfdTimerFlags::empty(), after);
    }
}

/// Readable after the wall clock was set, or the system woke from sleep.
pub struct ClockWatch(OwnedFd);

impl ClockWatch {
    pub fn open() -> Option<Self> {
        const YEAR_2200: Timespec = Timespec { tv_sec: 7_258_118_400, tv_nsec: 0 };
        if clock_is_interposed() {
            return None;
        }
        let fd = create(TimerfdClockId::Realtime)?;
        arm(&fd, TimerfdTimerFlags::ABSTIME | TimerfdTimerFlags::CANCEL_ON_SET, YEAR_2200).then_some(Self(fd))
    }

    pub fn fd(&self) -> i32 {
        self.0.as_raw_fd()
    }

    pub fn drain(&self) {
        // The step is reported as the error ECANCELED.
        let _ = rustix::io::read(&self.0, &mut [0; 8]);
    }
}

/// Whether a preloaded library such as libfaketime supplies the time. The kernel knows nothing of its steps.
fn clock_is_interposed() -> bool {
    let library_of = |name: &CStr| {
        // SAFETY: zeroes are a valid `Dl_info`, and dladdr only looks the address up.
        host_symbol(name).map(|address| unsafe {
            let mut info: libc::Dl_info = zeroed();
            libc::dladdr(address.as_ptr(), &mut info);
            info.dli_fbase
        })
    };
    library_of(c"clock_gettime") != library_of(c"timerfd_create")
}
