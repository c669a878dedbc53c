//! Console events, under the signal names and numbers that Node gives them.

use std::sync::OnceLock;
use std::sync::atomic::{AtomicU8, Ordering::SeqCst};

use windows_sys::Win32::System::Console::{
    CTRL_BREAK_EVENT, CTRL_C_EVENT, CTRL_CLOSE_EVENT, SetConsoleCtrlHandler,
};

use crate::error::{Error, Result};
use crate::platform::SignalHost;

/// Every signal number is below this.
pub const SIGNAL_LIMIT: usize = 65;

const SIGHUP: i32 = 1;
const SIGINT: i32 = 2;
const SIGBREAK: i32 = 21;

const IGNORE: u8 = 0;
const CONSUME: u8 = 1;
const PASS_ON: u8 = 2;

static TREATMENT: [AtomicU8; SIGNAL_LIMIT] = [const { AtomicU8::new(IGNORE) }; SIGNAL_LIMIT];
static DELIVER: OnceLock<fn(i32, bool) -> bool> = OnceLock::new();

/// Signals that Windows lacks have a number too, so that `check_signal` can say so.
pub fn signal_number(name: &str) -> Option<i32> {
    const ELSEWHERE: &str =
        "ALRM CHLD CONT IO PIPE PROF QUIT SYS TRAP TSTP TTIN TTOU URG USR1 USR2 VTALRM XCPU XFSZ";
    match name.strip_prefix("SIG")? {
        "HUP" => Some(SIGHUP),
        "INT" => Some(SIGINT),
        "BREAK" => Some(SIGBREAK),
        "TERM" => Some(15),
        "ABRT" => Some(22),
        "WINCH" => Some(28),
        other => ELSEWHERE.split(' ').position(|it| it == other).map(|position| 32 + position as i32),
    }
}

pub fn check_signal(signal: i32) -> Result<()> {
    match signal {
        SIGHUP | SIGINT | SIGBREAK => Ok(()),
        3..=64 => Err(Error::unsupported("On Windows, \"signal\" must be SIGINT, SIGBREAK or SIGHUP")),
        _ => Err(Error::out_of_range("signal", "a signal of this system", signal)),
    }
}

/// Runs on a thread that Windows starts for it, before libuv's handler, which is older.
extern "system" fn on_console_event(event: u32) -> i32 {
    let signal = match event {
        CTRL_C_EVENT => SIGINT,
        CTRL_BREAK_EVENT => SIGBREAK,
        CTRL_CLOSE_EVENT => SIGHUP,
        _ => return 0,
    };
    let treatment = TREATMENT[signal as usize].load(SeqCst);
    let is_claimed = treatment != IGNORE && DELIVER.get().is_some_and(|deliver| deliver(signal, true));
    let is_consumed = is_claimed || treatment == CONSUME;
    if is_consumed && signal == SIGHUP {
        // Windows ends the process when this returns, or after a few seconds.
        std::thread::sleep(std::time::Duration::from_secs(60));
    }
    i32::from(is_consumed)
}

/// Has `deliver` called for a signal, from `renew` until dropped. One for each signal at a time.
pub struct Interception {
    signal: i32,
    pin: Option<&'static dyn SignalHost>,
    deliver: fn(i32, bool) -> bool,
}

impl Interception {
    /// `deliver` gives whether it keeps the signal from the host. It must be the same in every call.
    pub fn new(signal: i32, deliver: fn(i32, bool) -> bool) -> Self {
        Self { signal, pin: None, deliver }
    }

    /// Handlers form a list here, so nothing replaces ours.
    pub fn renew(&mut self, host: Option<&'static dyn SignalHost>) -> Result<bool> {
        if let Some(host) = host.filter(|_| self.pin.is_none()) {
            host.pin(self.signal)?;
            self.pin = Some(host);
        }
        DELIVER.get_or_init(|| {
            // SAFETY: the handler uses only statics, and the library is never unloaded.
            unsafe { SetConsoleCtrlHandler(Some(on_console_event), 1) };
            self.deliver
        });
        // A host that has pinned the signal consumes it after us.
        TREATMENT[self.signal as usize].store(if self.pin.is_some() { PASS_ON } else { CONSUME }, SeqCst);
        Ok(true)
    }
}

impl Drop for Interception {
    fn drop(&mut self) {
        TREATMENT[self.signal as usize].store(IGNORE, SeqCst);
        if let Some(host) = self.pin {
            host.unpin(self.signal);
        }
    }
}

/// Windows has no signal mask.
pub struct Unblocked;

impl Unblocked {
    pub fn new(_signal: i32) -> Self {
        Self
    }
}
