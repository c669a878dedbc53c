//! A signal handler that goes in front of the runtime's own, and passes each signal on to it.

use std::ffi::{c_int, c_void};
use std::mem::{transmute, zeroed};
use std::ptr::{null, null_mut};
use std::sync::OnceLock;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};

use super::SIGNAL_LIMIT;
use crate::error::{Error, Result};
use crate::platform::{SignalHost, flavour};

type PlainHandler = extern "C" fn(c_int);
type InfoHandler = extern "C" fn(c_int, *mut libc::siginfo_t, *mut c_void);

/// The handler to pass a signal on to. The two kinds have a word each, so that a handler
/// running during a change never calls one as the other.
struct Successor {
    plain: AtomicUsize,
    with_info: AtomicUsize,
    /// The thread that is passing the signal on, in case the successor passes it back.
    caller: AtomicUsize,
}

static SUCCESSORS: [Successor; SIGNAL_LIMIT] = [const {
    Successor { plain: AtomicUsize::new(0), with_info: AtomicUsize::new(0), caller: AtomicUsize::new(0) }
}; SIGNAL_LIMIT];

static DELIVER: OnceLock<fn(i32)> = OnceLock::new();

/// Async-signal-safe: atomics, `write`, and whatever the successor does. All signals must be blocked.
pub extern "C" fn dispatch(signal: c_int, info: *mut libc::siginfo_t, context: *mut c_void) {
    let (Some(successor), Some(deliver)) = (SUCCESSORS.get(signal as usize), DELIVER.get()) else { return };
    // SAFETY: errno's address is valid for this thread's life, and pthread_self reads a register.
    let (errno, thread) = unsafe { (*flavour::errno_location(), libc::pthread_self() as usize) };
    if successor.caller.swap(thread, SeqCst) == thread {
        return;
    }
    deliver(signal);
    // SAFETY: each word is 0 or a handler of its kind, as sigaction reported it.
    unsafe {
        match (successor.plain.load(SeqCst), successor.with_info.load(SeqCst)) {
            (0, 0) => {}
            (0, handler) => transmute::<usize, InfoHandler>(handler)(signal, info, context),
            (handler, _) => transmute::<usize, PlainHandler>(handler)(signal),
        }
        *flavour::errno_location() = errno;
    }
    let _ = successor.caller.compare_exchange(thread, 0, SeqCst, SeqCst);
}

fn our_handler() -> usize {
    dispatch as InfoHandler as usize
}

fn current_action(signal: i32) -> libc::sigaction {
    // SAFETY: zeroes are a valid `sigaction`, and the call only fills it in.
    unsafe {
        let mut action = zeroed();
        libc::sigaction(signal, null(), &mut action);
        action
    }
}

fn install(signal: i32, action: &libc::sigaction) -> bool {
    // SAFETY: the action is ours or one that the process had before.
    unsafe { libc::sigaction(signal, action, null_mut()) == 0 }
}

/// Has `deliver` called for a signal until dropped. One for each signal at a time.
pub struct Interception {
    signal: i32,
    host: Option<&'static dyn SignalHost>,
    /// The disposition before the host pinned the signal, and after.
    earlier: libc::sigaction,
    pinned: libc::sigaction,
}

impl Interception {
    /// `deliver` must be async-signal-safe, and the same in every call.
    pub fn new(signal: i32, deliver: fn(i32), host: Option<&'static dyn SignalHost>) -> Result<Self> {
        DELIVER.get_or_init(|| deliver);
        let successor = &SUCCESSORS[signal as usize];
        let earlier = current_action(signal);
        host.map_or(Ok(()), |host| host.pin(signal))?;
        let this = Self { signal, host, earlier, pinned: current_action(signal) };

        if this.pinned.sa_sigaction != our_handler() {
            let handler =
                Some(this.pinned.sa_sigaction).filter(|&it| it != libc::SIG_DFL && it != libc::SIG_IGN);
            let takes_info = this.pinned.sa_flags & libc::SA_SIGINFO != 0;
            successor.plain.store(handler.filter(|_| !takes_info).unwrap_or(0), SeqCst);
            successor.with_info.store(handler.filter(|_| takes_info).unwrap_or(0), SeqCst);
        }

        let mut ours = this.pinned;
        ours.sa_sigaction = our_handler();
        ours.sa_flags = libc::SA_SIGINFO | libc::SA_RESTART | libc::SA_ONSTACK;
        // SAFETY: the pointer is to a field of a local. libuv's handler takes a lock, so nothing may interrupt it.
        unsafe { libc::sigfillset(&mut ours.sa_mask) };
        if install(signal, &ours) { Ok(this) } else { Err(Error::last_system("sigaction", "")) }
    }
}

impl Drop for Interception {
    fn drop(&mut self) {
        if current_action(self.signal).sa_sigaction == our_handler() {
            install(self.signal, &self.pinned);
        }
        let Some(host) = self.host else { return };
        host.unpin(self.signal);
        // With no listener left the host falls back to SIG_DFL, not to what its pin replaced.
        let pin_replaced_it = self.earlier.sa_sigaction != self.pinned.sa_sigaction;
        if pin_replaced_it && current_action(self.signal).sa_sigaction == libc::SIG_DFL {
            install(self.signal, &self.earlier);
        }
    }
}

/// Keeps a signal unblocked on this thread until dropped.
pub struct Unblocked {
    was_blocked: Option<i32>,
}

impl Unblocked {
    pub fn new(signal: i32) -> Self {
        Self { was_blocked: change_mask(libc::SIG_UNBLOCK, signal).then_some(signal) }
    }
}

impl Drop for Unblocked {
    fn drop(&mut self) {
        if let Some(signal) = self.was_blocked {
            change_mask(libc::SIG_BLOCK, signal);
        }
    }
}

/// Gives whether the signal was blocked.
fn change_mask(how: c_int, signal: i32) -> bool {
    // SAFETY: both sets are locals, initialised before they are read.
    unsafe {
        let (mut set, mut before) = (zeroed(), zeroed());
        libc::sigemptyset(&mut set);
        libc::sigaddset(&mut set, signal);
        libc::pthread_sigmask(how, &set, &mut before);
        libc::sigismember(&before, signal) == 1
    }
}
