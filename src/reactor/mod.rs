//! Safe Rust that owns a loop and its watchers, and knows nothing of Node.
//!
//! A reactor calls nobody back. Its owner pulls one event at a time with `next` or `next_attached`, and may do
//! anything to the reactor between two pulls.
//!
//! `engine/` is the only module that calls libev. `kinds/` has one module for each kind of watcher, and `dispatch.rs`
//! routes calls and events to them. `iteration.rs` has the order of an iteration, and `wait.rs` plans each wait.

mod attached;
mod base;
mod busy_time;
mod deadline_map;
mod dispatch;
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
use std::rc::Rc;

pub use attached::AttachedStep;
pub use busy_time::BusyTime;
use engine::Engine;
pub use engine::{ExactTime, Handle, INDEX_BITS, MockTime, clock, time};
pub use exit_reports::ExitReport;
pub use flags::{effective_flags, embeddable_backends, recommended_backends, supported_backends};
pub use iteration::Delivery;
pub use kinds::{ChildChange, Hook, LinkMode, attributes_differ, new_async_address, send_async};
pub use mock::Activity;
pub use run::Step;
pub use signal_hub::{Arrivals, Subscription, feed_signal, renew_interception, set_signal_host};
pub use wait::Wait;
pub use watcher::{MAX_PRIORITY, MIN_PRIORITY, Start};

use crate::error::{Error, Result, duration};

pub type SharedReactor = Rc<RefCell<Reactor>>;

pub struct Reactor {
    base: base::Base,
    /// The wall clock for the owner. libev's moves whenever a periodic starts.
    now: f64,
    runs: run::Runs,
    attachment: attached::Attachment,
    waiting: wait::WaitState,
    fork: fork::ForkWatch,
    timers: kinds::Timers,
    ios: kinds::Ios,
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
                base: base::Base::new(engine, flags),
                runs: Default::default(),
                attachment: Default::default(),
                waiting: Default::default(),
                fork: fork::ForkWatch::new(is_default),
                timers: Default::default(),
                ios: Default::default(),
                periodics: Default::default(),
                signals: Default::default(),
                children: Default::default(),
                stats: Default::default(),
                embeds: kinds::Embeds::new(me.clone()),
                asyncs: Default::default(),
            })
        }))
    }

    pub fn backend(&self) -> u32 {
        self.base.engine.backend()
    }

    /// Whether a keepalive watcher is active.
    pub fn is_alive(&self) -> bool {
        self.base.keepalive_count() > 0
    }

    pub fn pending_count(&mut self) -> u32 {
        self.serve_internals();
        self.base.engine.pending_count()
    }

    pub fn now(&self) -> f64 {
        self.now
    }

    pub fn update_now(&mut self) {
        self.base.update_clocks();
        self.now = self.base.engine.now();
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
        self.base.engine.update_clocks();
        self.base.is_suspended = true;
        Ok(())
    }

    pub fn resume(&mut self) -> Result<()> {
        if !self.base.is_suspended {
            return Err(Error::invalid_state("resume() needs an earlier suspend()"));
        }
        self.base.is_suspended = false;
        self.base.engine.resume();
        self.update_now();
        self.periodics.realign(&mut self.base);
        Ok(())
    }

    fn refuse_if_suspended(&self) -> Result<()> {
        if self.base.is_suspended {
            Err(Error::invalid_state("The loop is suspended: call resume() first"))
        } else {
            Ok(())
        }
    }

    /// Checks libev's structures, and our count of keepalive watchers.
    pub fn verify(&self) -> Result<()> {
        let counted = self
            .base
            .engine
            .slots()
            .filter(|slot| slot.keepalive.get() && slot.role.get().is_active())
            .count();
        let miscount = (counted != self.base.keepalive_count())
            .then(|| format!("{counted} keepalive watchers count as {}", self.base.keepalive_count()));
        match self.base.engine.verify().or(miscount) {
            Some(problem) => Err(Error::invalid_state(format_args!("The loop is corrupt: {problem}"))),
            None => Ok(()),
        }
    }
}

impl Drop for Reactor {
    fn drop(&mut self) {
        self.ios.urgents.end_all(&self.base);
        self.embeds.notify_outer_loops();
    }
}
