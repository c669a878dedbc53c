//! Safe Rust that owns a loop and its watchers, and knows nothing of Node.
//!
//! A reactor calls nobody back. Its owner pulls one event at a time with `next`, and may do
//! anything to the reactor between two pulls.

mod attached;
mod busy_time;
mod deadline_map;
mod engine;
mod exit_reports;
mod flags;
mod fork;
mod internal;
mod iteration;
mod kinds;
mod mock;
mod run;
mod signal_hub;
#[cfg(all(test, unix))]
mod tests;
mod wait;
mod watcher;

use std::cell::RefCell;
use std::rc::{Rc, Weak};

pub use attached::AttachedStep;
pub use busy_time::BusyTime;
use engine::Engine;
pub use engine::{ExactTime, Handle, INDEX_BITS, MockTime, clock, time};
pub use exit_reports::ExitReport;
pub use flags::{effective_flags, embeddable_backends, recommended_backends, supported_backends};
pub use iteration::Delivery;
pub use kinds::{ChildChange, LinkMode, attributes_differ, new_async_address, send_async};
pub use mock::Activity;
pub use run::Step;
pub use signal_hub::{Arrivals, Subscription, feed_signal, renew_interception, set_signal_host};
pub use wait::Wait;
pub use watcher::{MAX_PRIORITY, MIN_PRIORITY, Start};

use crate::error::{Error, Result, duration};

pub type SharedReactor = Rc<RefCell<Reactor>>;

pub struct Reactor {
    engine: Engine,
    me: Weak<RefCell<Reactor>>,
    flags: u32,
    /// Active keepalive watchers. One that libev stopped counts until `notice_stop_by_libev` sees it.
    alive: usize,
    suspended: bool,
    /// The wall clock for the owner. libev's moves whenever a periodic starts.
    now: f64,
    last_timer_call: f64,
    runs: run::Runs,
    attachment: attached::Attachment,
    waiting: wait::WaitState,
    fork: fork::ForkWatch,
    internals: internal::Internals,
    ios: kinds::Ios,
    urgents: kinds::Urgents,
    periodics: kinds::Periodics,
    signals: kinds::Signals,
    children: kinds::Children,
    stats: kinds::Stats,
    embeds: kinds::Embeds,
    asyncs: kinds::Asyncs,
}

impl Reactor {
    /// A default loop is told of every `fork()`.
    pub fn new(flags: u32, is_default: bool) -> Result<SharedReactor> {
        let engine = Engine::new(flags::backends(flags)?)?;
        Ok(Rc::new_cyclic(|me| {
            RefCell::new(Self {
                now: engine.now(),
                engine,
                me: me.clone(),
                flags,
                alive: 0,
                suspended: false,
                last_timer_call: 0.0,
                runs: Default::default(),
                attachment: Default::default(),
                waiting: Default::default(),
                fork: fork::ForkWatch::new(is_default),
                internals: Default::default(),
                ios: Default::default(),
                urgents: Default::default(),
                periodics: Default::default(),
                signals: Default::default(),
                children: Default::default(),
                stats: Default::default(),
                embeds: Default::default(),
                asyncs: Default::default(),
            })
        }))
    }

    fn has_flag(&self, flag: u32) -> bool {
        self.flags & flag != 0
    }

    pub fn backend(&self) -> u32 {
        self.engine.backend()
    }

    /// Whether a keepalive watcher is active.
    pub fn is_alive(&self) -> bool {
        self.alive > 0
    }

    pub fn pending_count(&mut self) -> u32 {
        self.serve_internals();
        self.engine.pending_count()
    }

    pub fn now(&self) -> f64 {
        self.now
    }

    pub fn update_now(&mut self) {
        self.update_clocks();
        self.now = self.engine.now();
    }

    /// Does nothing while suspended: `resume` measures the pause from the cached time.
    fn update_clocks(&mut self) {
        if !self.suspended {
            self.engine.update_clocks();
        }
    }

    pub fn set_intervals(&mut self, io: f64, timeout: f64) -> Result<()> {
        self.waiting.set_intervals(duration("ioInterval", io)?, duration("timeoutInterval", timeout)?);
        Ok(())
    }

    pub fn set_spin(&mut self, seconds: f64) -> Result<()> {
        self.waiting.spin = duration("spin", seconds)?;
        Ok(())
    }

    pub fn suspend(&mut self) -> Result<()> {
        self.refuse_if_suspended()?;
        self.engine.update_clocks();
        self.suspended = true;
        Ok(())
    }

    pub fn resume(&mut self) -> Result<()> {
        if !self.suspended {
            return Err(Error::invalid_state("resume() needs an earlier suspend()"));
        }
        self.suspended = false;
        self.engine.resume();
        self.update_now();
        self.realign_periodics();
        Ok(())
    }

    fn refuse_if_suspended(&self) -> Result<()> {
        if self.suspended {
            Err(Error::invalid_state("The loop is suspended: call resume() first"))
        } else {
            Ok(())
        }
    }

    /// Checks libev's structures, and our count of keepalive watchers.
    pub fn verify(&self) -> Result<()> {
        let counted =
            self.engine.slots().filter(|slot| slot.keepalive.get() && slot.role.get().is_active()).count();
        let miscount =
            (counted != self.alive).then(|| format!("{counted} keepalive watchers count as {}", self.alive));
        match self.engine.verify().or(miscount) {
            Some(problem) => Err(Error::invalid_state(format_args!("The loop is corrupt: {problem}"))),
            None => Ok(()),
        }
    }
}

impl Drop for Reactor {
    fn drop(&mut self) {
        self.end_urgents();
        self.notify_outer_loops();
    }
}
