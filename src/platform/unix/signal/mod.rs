//! A signal's disposition: our handler goes in front of what is there, and that is put back afterwards.

mod handler;
mod mask;
mod names;

use std::mem::zeroed;
use std::ptr::{null, null_mut};
use std::sync::OnceLock;

use crate::error::{Error, Result};
use crate::platform::SignalHost;
#[cfg(linux_backend)]
pub(in crate::platform) use handler::dispatch;
use handler::{DELIVER, chains, may_be_claimed, our_handler, pop_successor, push_successor};
pub use mask::Unblocked;
pub use names::{SIGNAL_LIMIT, check_signal, signal_number};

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

/// Has `deliver` called for a signal, from `renew` until dropped. One for each signal at a time.
pub struct Interception {
    signal: i32,
    /// The host, once it has pinned the signal.
    pin: Option<&'static dyn SignalHost>,
    /// What our handler has replaced, once it has.
    behind: Option<libc::sigaction>,
    /// What was there before the pin, or what somebody has since put in the place of ours.
    earlier: libc::sigaction,
}

impl Interception {
    /// `deliver` learns whether it may keep the signal from the host, and gives whether it does.
    /// It must be async-signal-safe, and the same in every call.
    pub fn new(signal: i32, deliver: fn(i32, bool) -> bool) -> Self {
        DELIVER.get_or_init(|| deliver);
        Self { signal, pin: None, behind: None, earlier: current_action(signal) }
    }

    /// Puts our handler in front, which `vm` and Electron undo. Gives whether `deliver` may keep the signal.
    pub fn renew(&mut self, host: Option<&'static dyn SignalHost>) -> Result<bool> {
        let mut current = self.note_intruder();
        let was_pinned = self.pin.is_some();
        if let Some(host) = host.filter(|_| !was_pinned) {
            host.pin(self.signal)?;
            (self.pin, current) = (Some(host), current_action(self.signal));
        }
        if self.behind.is_none() || !chains(&current) {
            if !was_pinned {
                push_successor(self.signal, &current);
                self.behind = Some(current);
            }
            self.install_ours(current)?;
        }
        Ok(may_be_claimed(self.signal))
    }

    fn note_intruder(&mut self) -> libc::sigaction {
        let current = current_action(self.signal);
        if !chains(&current) {
            self.earlier = current;
        }
        current
    }

    fn install_ours(&self, mut action: libc::sigaction) -> Result<()> {
        action.sa_sigaction = our_handler();
        action.sa_flags = libc::SA_SIGINFO | libc::SA_RESTART | libc::SA_ONSTACK;
        // SAFETY: the pointer is to a field of a local. libuv's handler takes a lock, so nothing may interrupt it.
        unsafe { libc::sigfillset(&mut action.sa_mask) };
        if install(self.signal, &action) { Ok(()) } else { Err(Error::last_system("sigaction", "")) }
    }
}

impl Drop for Interception {
    fn drop(&mut self) {
        let (Some(behind), current) = (self.behind, self.note_intruder()) else { return };
        if current.sa_sigaction == our_handler() {
            install(self.signal, &behind);
            pop_successor(self.signal);
        }
        let Some(host) = self.pin else { return };
        host.unpin(self.signal);
        // With no listener left the host falls back to SIG_DFL, not to what its pin replaced.
        if current_action(self.signal).sa_sigaction != libc::SIG_DFL {
            return;
        }
        if self.earlier.sa_sigaction != behind.sa_sigaction {
            install(self.signal, &self.earlier);
        } else if [libc::SIGPIPE, libc::SIGXFSZ].contains(&self.signal) {
            // Another's pin or listener hid the earlier disposition. Node starts with these two ignored.
            install(self.signal, &libc::sigaction { sa_sigaction: libc::SIG_IGN, sa_flags: 0, ..current });
        }
    }
}
