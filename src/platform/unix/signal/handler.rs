//! The signal handler. It goes in front of the runtime's own, and passes on to it what no claim has taken.

use std::ffi::{c_int, c_void};
use std::mem::transmute;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering::SeqCst};

use super::SIGNAL_LIMIT;
use crate::platform::os;
use crate::platform::unix::exit_statuses::save_status;

type PlainHandler = extern "C" fn(c_int);
type InfoHandler = extern "C" fn(c_int, *mut libc::siginfo_t, *mut c_void);

/// A handler to pass a signal on to.
struct Successor {
    /// Its address above the two flags, or 0. One word, so that a signal during a change never sees a mixture.
    handler: AtomicU64,
    /// The thread that is passing the signal on, in case the successor passes it back.
    caller: AtomicUsize,
}

const TAKES_INFO: u64 = 1;
const CHAINS: u64 = 2;
const FLAG_BITS: u32 = 2;

/// The latest successor, and the one before. A handler that once went in front of ours, such as
/// that of a second copy of this package, passes the signal back; it then goes to the older one.
static SUCCESSORS: [[Successor; 2]; SIGNAL_LIMIT] =
    [const { [const { Successor { handler: AtomicU64::new(0), caller: AtomicUsize::new(0) } }; 2] };
        SIGNAL_LIMIT];

pub(super) static DELIVER: OnceLock<fn(i32, bool) -> bool> = OnceLock::new();

/// Whether a handler has the flags of ours, and so is taken to pass signals on as ours does.
pub(super) fn chains(action: &libc::sigaction) -> bool {
    let flags = libc::SA_SIGINFO | libc::SA_ONSTACK;
    action.sa_flags & flags == flags && ![libc::SIG_DFL, libc::SIG_IGN].contains(&action.sa_sigaction)
}

/// The runtime needs SIGCHLD for its children. Of two copies of this package, only the last in line may claim.
pub(super) fn may_be_claimed(signal: i32) -> bool {
    signal != libc::SIGCHLD && SUCCESSORS[signal as usize][0].handler.load(SeqCst) & CHAINS == 0
}

/// Async-signal-safe: atomics, `write`, and whatever the successor does. All signals must be blocked.
pub extern "C" fn dispatch(signal: c_int, info: *mut libc::siginfo_t, context: *mut c_void) {
    let (Some(successors), Some(deliver)) = (SUCCESSORS.get(signal as usize), DELIVER.get()) else { return };
    // SAFETY: errno's address is valid for this thread's life, and pthread_self reads a register.
    let (errno, thread) = unsafe { (*os::errno_location(), libc::pthread_self() as usize) };
    let Some(visit) = successors.iter().position(|it| it.caller.swap(thread, SeqCst) != thread) else {
        return;
    };
    // SAFETY: it is null or valid, as for any handler with SA_SIGINFO.
    if let Some(info) = unsafe { info.as_ref() }.filter(|_| visit == 0 && signal == libc::SIGCHLD) {
        save_status(info);
    }
    let is_claimed = visit == 0 && deliver(signal, may_be_claimed(signal));
    let next = if is_claimed { 0 } else { successors[visit].handler.load(SeqCst) };
    // SAFETY: the address is that of a handler of the kind that its flag says, as sigaction reported them.
    unsafe {
        match ((next >> FLAG_BITS) as usize, next & TAKES_INFO != 0) {
            (0, _) => {}
            (address, true) => transmute::<usize, InfoHandler>(address)(signal, info, context),
            (address, false) => transmute::<usize, PlainHandler>(address)(signal),
        }
        *os::errno_location() = errno;
    }
    let _ = successors[visit].caller.compare_exchange(thread, 0, SeqCst, SeqCst);
}

pub(super) fn our_handler() -> usize {
    dispatch as InfoHandler as usize
}

/// `action` must be what sigaction reported.
pub(super) fn push_successor(signal: i32, action: &libc::sigaction) {
    let flags = if action.sa_flags & libc::SA_SIGINFO != 0 { TAKES_INFO } else { 0 };
    let fresh = match action.sa_sigaction {
        address if address == our_handler() => return,
        libc::SIG_DFL | libc::SIG_IGN => 0,
        address => (address as u64) << FLAG_BITS | flags | if chains(action) { CHAINS } else { 0 },
    };
    let [latest, older] = &SUCCESSORS[signal as usize];
    older.handler.store(latest.handler.load(SeqCst), SeqCst);
    latest.handler.store(fresh, SeqCst);
}

/// After our handler has been taken out: the one that is back in front may still pass signals to it.
pub(super) fn pop_successor(signal: i32) {
    let [latest, older] = &SUCCESSORS[signal as usize];
    if let handler @ 1.. = older.handler.load(SeqCst) {
        latest.handler.store(handler, SeqCst);
    }
}
