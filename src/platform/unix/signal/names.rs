//! Which signals exist, and which of them can be watched.

use crate::error::{Error, Result};
use crate::platform::os;

/// Every signal number is below this.
pub const SIGNAL_LIMIT: usize = 65;

macro_rules! numbers {
    ($text:expr; $($name:ident)*) => {
        match $text {
            $(stringify!($name) => Some(libc::$name),)*
            other => os::signal_number(other),
        }
    };
}

pub fn signal_number(name: &str) -> Option<i32> {
    numbers!(name;
        SIGABRT SIGALRM SIGBUS SIGCHLD SIGCONT SIGFPE SIGHUP SIGILL SIGINT SIGIO SIGIOT SIGKILL SIGPIPE SIGPROF
        SIGQUIT SIGSEGV SIGSTOP SIGSYS SIGTERM SIGTRAP SIGTSTP SIGTTIN SIGTTOU SIGURG SIGUSR1 SIGUSR2 SIGVTALRM
        SIGWINCH SIGXCPU SIGXFSZ
    )
}

pub fn check_signal(signal: i32) -> Result<()> {
    let expected = match signal {
        libc::SIGKILL | libc::SIGSTOP => "a signal that can be caught",
        // Returning from a handler would run the faulting instruction again, and V8 relies on these.
        libc::SIGSEGV | libc::SIGBUS | libc::SIGFPE | libc::SIGILL => "a signal that is no processor fault",
        1..=31 => return Ok(()),
        _ if os::is_real_time_signal(signal) => return Ok(()),
        _ => "a signal of this system",
    };
    Err(Error::out_of_range("signal", expected, signal))
}
