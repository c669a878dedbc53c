//! One libev loop and its watchers, behind a safe interface. Every call into libev is in this module.
//!
//! The `unsafe` blocks rest on three rules:
//! 1. `self.ev` is a live loop from `new` to `drop`, and `Engine` stays on its thread.
//! 2. libev never calls back, so nothing else runs during a call into it.
//! 3. A slot outlives the loop, keeps its kind while libev has it started, and its address while libev knows it.

mod clocks;
mod deadline_queue;
mod exact_time;
mod mocked;
mod slab;
mod slot;
mod timers;
mod timing_wheel;
mod watchers;
mod wheel_timers;

use std::ffi::CStr;
use std::sync::Once;

pub use clocks::{clock, time};
pub use exact_time::ExactTime;
use libev_sys::*;
pub use mocked::MockTime;
pub use slab::{Handle, INDEX_BITS};
pub use slot::{EvType, Index, Role, Slot};
pub use wheel_timers::{LONG_TIMER, MANY_TIMERS};

use crate::error::{Error, Result};
use crate::platform::{Poller, fork_count};

/// Internal watchers have a priority of their own, above all others.
pub const INTERNAL_PRIORITY: i32 = EV_MAXPRI;

/// Longer timeouts could overflow in a backend.
const LONGEST_POLL: f64 = 1e6;

fn setup() {
    static SETUP: Once = Once::new();
    // SAFETY: every use of libev's globals comes after this.
    SETUP.call_once(|| unsafe { evx_setup() });
}

pub struct Engine {
    ev: *mut ev_loop,
    /// Waits in libev's place, on a platform where libev's backends will not do.
    poller: Option<Poller>,
    slab: slab::Slab,
    wheel_timers: wheel_timers::WheelTimers,
    mock: Option<Box<mocked::Mocked>>,
    /// At least 1 if the pending queue may hold entries of cancelled watchers.
    cancelled: u32,
    /// The count of forks when the backend descriptor was made. After another, that is the parent's too.
    forks: u32,
    /// Changes whenever the backend descriptor is a new one.
    backend_epoch: u32,
}

/// Declares methods that only hand the loop to a function of libev or the shim.
macro_rules! forward {
    ($($(#[$doc:meta])* $name:ident $(-> $result:ty)? = $function:ident;)*) => {$(
        $(#[$doc])*
        #[inline]
        pub fn $name(&self) $(-> $result)? {
            // SAFETY: the function needs only a live loop (rule 1).
            unsafe { $function(self.ev) }
        }
    )*};
}

impl Engine {
    /// Takes the best of `backends` that can be had.
    pub fn new(backends: u32) -> Result<Self> {
        setup();
        let poller = Poller::open()?;
        // SAFETY: any mask is valid, and libev is set up.
        let ev = unsafe { ev_loop_new(backends | EVFLAG_NOENV) };
        if ev.is_null() {
            let syscall = if backends & EVBACKEND_KQUEUE == 0 { "epoll_create1" } else { "kqueue" };
            return Err(Error::last_system(syscall, ""));
        }
        Ok(Self {
            ev,
            poller,
            slab: slab::Slab::default(),
            wheel_timers: wheel_timers::WheelTimers::default(),
            mock: None,
            cancelled: 0,
            forks: fork_count(),
            backend_epoch: 0,
        })
    }

    forward! {
        backend -> u32 = ev_backend;
        cached_clock -> f64 = evx_cached_clock;
        /// Has the next flush make a new epoll or kqueue descriptor.
        renew_backend = ev_loop_fork;
        backend_fd -> i32 = evx_backend_fd;
        queue_periodics = evx_queue_periodics;
        queue_fork = evx_queue_fork;
        queue_prepare = evx_queue_prepare;
        queue_idle_and_check = evx_queue_idle_and_check;
        /// Of prepare and check watchers.
        hook_count -> i32 = evx_hook_count;
        idle_count -> i32 = evx_idle_count;
        /// Of the timers, without those in the wheel.
        heap_size -> i32 = evx_heap_size;
        periodic_count -> i32 = evx_periodic_count;
        heap_top -> f64 = evx_heap_top;
        next_periodic -> f64 = evx_next_periodic;
        /// The length of the pending queue, with the entries of cancelled watchers.
        queue_length -> u32 = ev_pending_count;
    }

    pub fn backend_epoch(&self) -> u32 {
        self.backend_epoch
    }

    /// The epoll or kqueue descriptor with its epoch. `select` and `poll` have none.
    pub fn backend_descriptor(&self) -> Option<(i32, u32)> {
        Some((self.backend_fd(), self.backend_epoch)).filter(|&(fd, _)| fd >= 0)
    }

    /// Whether a poll has work that the backend descriptor does not show.
    pub fn must_poll(&self) -> bool {
        // SAFETY: rule 1.
        unsafe { evx_must_poll(self.ev) != 0 }
    }

    /// Tells the kernel of changed descriptors.
    pub fn flush(&mut self) -> Result<()> {
        // A poll of the parent's epoll set would use its one-shot entries up.
        if self.forks != fork_count() {
            self.renew_backend();
        }
        self.cancelled |= u32::from(self.queue_length() > 0);
        // SAFETY: rule 1.
        match unsafe { evx_flush(self.ev) } {
            errno @ ..0 => Err(Error::system(-errno, self.backend_name(), "")),
            0 => Ok(()),
            _ => {
                self.forks = fork_count();
                self.backend_epoch = self.backend_epoch.wrapping_add(1);
                Ok(())
            }
        }
    }

    /// Waits `timeout` at most, and queues I/O, timer and periodic events. Call `flush` first.
    pub fn poll(&mut self, timeout: f64) -> Result<()> {
        let timeout = timeout.clamp(0.0, LONGEST_POLL);
        let ready =
            self.poller.as_ref().map(|poller| poller.wait(&self.watched_fds(), timeout)).transpose()?;
        for (fd, events) in ready.into_iter().flatten() {
            match events {
                EV_ERROR => self.kill_fd(fd),
                // SAFETY: rule 1; libev checks the range.
                _ => unsafe { ev_feed_fd_event(self.ev, fd, events as i32) },
            }
        }
        // SAFETY: rule 1.
        let errno = unsafe { evx_poll(self.ev, timeout) };
        self.update_clocks();
        if self.is_mocked() {
            self.queue_mocked();
        } else {
            self.queue_timers();
            self.queue_periodics();
        }
        match errno {
            0 => Ok(()),
            errno => Err(Error::system(errno, self.backend_name(), "")),
        }
    }

    fn backend_name(&self) -> &'static str {
        match self.backend() {
            EVBACKEND_SELECT => "select",
            EVBACKEND_POLL => "poll",
            EVBACKEND_EPOLL => "epoll",
            _ => "kqueue",
        }
    }

    /// The watcher that libev would invoke next, with its events.
    #[inline]
    pub fn pop(&mut self, lowest_priority: i32) -> Option<(Index, u32)> {
        let mut revents = 0;
        loop {
            // SAFETY: rule 1, and the priority is in libev's range.
            match unsafe { evx_pop(self.ev, lowest_priority.max(EV_MINPRI), &mut revents) } {
                EVX_POP_EMPTY => return None,
                EVX_POP_CANCELLED => {}
                index => return Some((index as Index, revents as u32)),
            }
        }
    }

    #[inline]
    pub fn pending_count(&mut self) -> u32 {
        if self.cancelled > 0 {
            self.drop_cancelled();
        }
        self.queue_length()
    }

    fn drop_cancelled(&mut self) {
        self.cancelled = 0;
        // SAFETY: rules 1 and 3.
        unsafe { evx_drop_cancelled(self.ev) }
    }

    /// The slots and events that `pop` will give next if nothing changes, `limit` at most.
    pub fn upcoming(&self, limit: usize) -> Vec<[u32; 2]> {
        let mut entries = vec![[0; 2]; limit.min(self.queue_length() as usize)];
        // SAFETY: rules 1 and 3, and the shim keeps to the room that it is given.
        let count = unsafe { evx_list_pending(self.ev, entries.as_mut_ptr(), entries.len()) };
        entries.truncate(count);
        entries
    }

    /// Stops the watchers of `fd` with `EV_ERROR`.
    pub fn kill_fd(&mut self, fd: i32) {
        self.cancelled += 1;
        // SAFETY: rule 1; the shim checks the range.
        unsafe { evx_kill_fd(self.ev, fd) }
    }

    /// Each descriptor and its events, as of the last flush.
    pub fn watched_fds(&self) -> Vec<(i32, u32)> {
        // SAFETY: rule 1; the shim checks the range.
        let all = unsafe { (0..evx_fd_limit(self.ev)).map(|fd| (fd, evx_fd_events(self.ev, fd) as u32)) };
        all.filter(|&(_, events)| events != 0).collect()
    }

    /// The first of libev's assertions that has failed, or else what is wrong with the timing wheel.
    pub fn verify(&self) -> Option<String> {
        // SAFETY: rule 1, and a result that is not null is a string literal.
        let failure = unsafe { evx_verify(self.ev).as_ref().map(|text| CStr::from_ptr(text)) };
        failure.map(|text| text.to_string_lossy().into()).or_else(|| self.verify_wheel())
    }
}

impl Drop for Engine {
    fn drop(&mut self) {
        // SAFETY: the last use of the loop; the slab is dropped after it.
        unsafe { ev_loop_destroy(self.ev) }
    }
}
