//! Changes to a signal's disposition and mask, each undone when dropped.

mod handler;
mod names;
mod ration;

use std::cell::Cell;
use std::ffi::c_int;
use std::mem::zeroed;
use std::ptr::{null, null_mut};
use std::sync::OnceLock;

use crate::error::{Error, Result};
use crate::platform::SignalHost;
#[cfg(rich_linux)]
pub(in crate::platform) use handler::dispatch;
use handler::{DELIVER, our_handler, pop_successor, push_successor};
pub use names::{SIGNAL_LIMIT, check_signal, signal_number};
use ration::Ration;

fn reported_action(signal: i32) -> libc::sigaction {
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

/// xnu does. It is tried on a signal that nobody may watch, whose handler stays what it is.
fn system_hides_one_shots() -> bool {
    static HIDES: OnceLock<bool> = OnceLock::new();
    *HIDES.get_or_init(|| {
        let usual = reported_action(libc::SIGFPE);
        let mut marked = usual;
        marked.sa_flags |= libc::SA_RESETHAND;
        let hides = install(libc::SIGFPE, &marked) && !is_one_shot(&reported_action(libc::SIGFPE));
        install(libc::SIGFPE, &usual);
        hides
    })
}

fn current_action(signal: i32) -> libc::sigaction {
    let mut action = reported_action(signal);
    // Node's own handler raises the signal again, for ever if it were put back without the flag.
    // Ours and libuv's differ from it in asking for SA_RESTART.
    let may_be_nodes = [libc::SIGINT, libc::SIGTERM].contains(&signal)
        && ![libc::SIG_DFL, libc::SIG_IGN].contains(&action.sa_sigaction)
        && action.sa_flags & libc::SA_RESTART == 0;
    if may_be_nodes && system_hides_one_shots() {
        action.sa_flags |= libc::SA_RESETHAND;
    }
    action
}

/// As the handler with which Node restores the terminal and ends.
fn is_one_shot(action: &libc::sigaction) -> bool {
    action.sa_flags & libc::SA_RESETHAND != 0
}

/// Has `deliver` called for a signal until dropped. One for each signal at a time.
pub struct Interception {
    signal: i32,
    host: Option<&'static dyn SignalHost>,
    /// The disposition before the host pinned the signal, and after.
    earlier: libc::sigaction,
    pinned: libc::sigaction,
    has_had_listener: bool,
}

impl Interception {
    /// `deliver` learns whether the host gets the signal too. It must be async-signal-safe, and the same in every call.
    pub fn new(signal: i32, deliver: fn(i32, bool), host: Option<&'static dyn SignalHost>) -> Result<Self> {
        DELIVER.get_or_init(|| deliver);
        let earlier = current_action(signal);
        host.map_or(Ok(()), |host| host.pin(signal))?;
        let this = Self { signal, host, earlier, pinned: current_action(signal), has_had_listener: false };
        if this.pinned.sa_sigaction != our_handler() {
            push_successor(signal, &this.pinned);
        }
        if this.install_ours() { Ok(this) } else { Err(Error::last_system("sigaction", "")) }
    }

    fn install_ours(&self) -> bool {
        let mut ours = self.pinned;
        ours.sa_sigaction = our_handler();
        ours.sa_flags = libc::SA_SIGINFO | libc::SA_RESTART | libc::SA_ONSTACK;
        // SAFETY: the pointer is to a field of a local. libuv's handler takes a lock, so nothing may interrupt it.
        unsafe { libc::sigfillset(&mut ours.sa_mask) };
        install(self.signal, &ours)
    }

    /// Has a signal that was ignored before be ignored again, and gives whether it did. Dropping
    /// does that too, but the host's unpinning leaves it fatal for a moment.
    pub fn rest(&self) -> bool {
        self.earlier.sa_sigaction == libc::SIG_IGN
            && !self.has_had_listener
            && current_action(self.signal).sa_sigaction == our_handler()
            && install(self.signal, &self.earlier)
    }

    /// Puts our handler back after `rest`, or after `vm` with `breakOnSigint`, which leaves a one-shot handler.
    pub fn resume(&mut self) {
        let current = current_action(self.signal);
        if is_one_shot(&current) {
            self.earlier = current;
        }
        if current.sa_sigaction == libc::SIG_IGN || is_one_shot(&current) {
            self.install_ours();
        }
    }

    /// The host has a new listener, for which the pin keeps it from installing its handler.
    pub fn note_listener(&mut self) {
        self.has_had_listener = true;
        self.ration(false);
        self.resume();
    }

    /// While our stand-in is the host's only listener. Gives whether nothing is passed on until `refill`.
    pub fn ration(&self, has_stand_in: bool) -> bool {
        // If the pin changed nothing, the host had a listener already. It waits for its children without one.
        let is_alone = self.earlier.sa_sigaction != self.pinned.sa_sigaction && !self.has_had_listener;
        let ration = Ration::of(self.signal);
        ration.turn(has_stand_in && is_alone && self.signal != libc::SIGCHLD);
        ration.is_spent()
    }

    /// The host's loop has had a turn.
    pub fn refill(&self) {
        Ration::of(self.signal).refill();
    }
}

impl Drop for Interception {
    fn drop(&mut self) {
        self.ration(false);
        let current = current_action(self.signal);
        if current.sa_sigaction == our_handler() {
            install(self.signal, &self.pinned);
            pop_successor(self.signal);
        }
        let Some(host) = self.host else { return };
        host.unpin(self.signal);
        // With no listener left the host falls back to SIG_DFL, not to what its pin replaced.
        if current_action(self.signal).sa_sigaction != libc::SIG_DFL {
            return;
        }
        if is_one_shot(&current) {
            // `vm` has put it there since, and what we found earlier may have been for that script only.
            install(self.signal, &current);
        } else if self.earlier.sa_sigaction != self.pinned.sa_sigaction {
            install(self.signal, &self.earlier);
        } else if [libc::SIGPIPE, libc::SIGXFSZ].contains(&self.signal) {
            // Another's pin or listener hid the earlier disposition. Node starts with these two ignored.
            let mut ignoring = current;
            (ignoring.sa_sigaction, ignoring.sa_flags) = (libc::SIG_IGN, 0);
            install(self.signal, &ignoring);
        }
    }
}

thread_local! {
    /// For each signal: how many keep it unblocked, and whether it was blocked before the first.
    static UNBLOCKERS: [Cell<(u32, bool)>; SIGNAL_LIMIT] = const { [const { Cell::new((0, false)) }; SIGNAL_LIMIT] };
}

/// Keeps a signal unblocked on this thread until dropped.
pub struct Unblocked(i32);

impl Unblocked {
    pub fn new(signal: i32) -> Self {
        let is_blocked = change_mask(libc::SIG_UNBLOCK, signal);
        UNBLOCKERS.with(|all| {
            all[signal as usize].update(|(count, was_blocked)| (count + 1, was_blocked || is_blocked))
        });
        Self(signal)
    }
}

impl Drop for Unblocked {
    fn drop(&mut self) {
        let before = UNBLOCKERS.with(|all| {
            let (count, was_blocked) = all[self.0 as usize].get();
            all[self.0 as usize].replace((count - 1, was_blocked && count > 1))
        });
        if before == (1, true) {
            change_mask(libc::SIG_BLOCK, self.0);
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
