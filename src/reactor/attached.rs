//! An attached run, whose waiting is done by the host. It drives the machine in `iteration.rs` and never blocks: where
//! a blocking run would sleep, it says what to wait for. The steps from one wait to the next are called a turn.

use std::rc::Rc;

use libev_sys::{EV_READ, EVBREAK_CANCEL};

use super::engine::clock;
use super::iteration::{Delivery, IterationStep, Phase};
use super::{Reactor, Wait};
use crate::error::Result;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum AttachedStep {
    Deliver(Delivery),
    /// A blocking run would return here.
    Done,
    /// The turn is over. Pull again after this wait, or when the host is woken.
    Wait(Wait),
    /// The turn is over, and the host has been woken for the next.
    Yield,
    /// The turn is over. Pull again when the host is woken.
    Pause,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum State {
    InTurn,
    /// The host has been woken.
    Woken,
    /// Waiting as planned.
    Asleep,
    /// Waiting for nothing but a change, after `suspend` or an error.
    Paused,
}

#[derive(Clone, Copy)]
struct Progress {
    state: State,
    phase: Phase,
    wants_done: bool,
    /// The next poll takes place even if nothing keeps the loop alive.
    needs_poll: bool,
    /// It also counts as an iteration if it finds nothing, since something has changed.
    needs_iteration: bool,
}

#[derive(Default)]
pub struct Attachment {
    progress: Option<Progress>,
    host_waker: Option<Rc<dyn Fn()>>,
    /// It outlasts a host: a program that attaches the loop again and again within a turn is still within that turn.
    turn_ends: Option<f64>,
    /// For a mock clock: see `begin_round`.
    pub steps_left_in_round: u32,
}

impl Reactor {
    /// After so many seconds a turn ends, whatever is left to do, so that the host's own events have theirs.
    pub const LONGEST_TURN: f64 = 200e-6;

    /// `host_waker` asks the host for a turn. The first comes with the next `notify_change`.
    pub fn attach(&mut self, host_waker: Rc<dyn Fn()>) {
        self.attachment.host_waker = Some(host_waker);
        self.attachment.progress = Some(Progress {
            state: State::Paused,
            phase: Phase::Fork,
            wants_done: false,
            needs_poll: false,
            needs_iteration: false,
        });
    }

    pub fn detach(&mut self) {
        (self.attachment.progress, self.attachment.host_waker) = (None, None);
    }

    /// For a host that cannot wait as it was told.
    pub fn pause_attached(&mut self) {
        if let Some(progress) = &mut self.attachment.progress {
            progress.state = State::Paused;
        }
    }

    /// Whether the loop is in a turn, or has asked for one. `None` unless a host is driving it.
    pub(super) fn is_awake_while_attached(&self) -> Option<bool> {
        let progress =
            self.attachment.progress.filter(|it| it.state != State::Paused && !self.base.is_suspended);
        progress.map(|it| it.state != State::Asleep)
    }

    /// Whether to give `Done`, once.
    pub fn want_done(&mut self, wanted: bool) {
        let Some(progress) = &mut self.attachment.progress else { return };
        if wanted && !progress.wants_done && !self.runs.is_blocking() {
            self.runs.breaking = EVBREAK_CANCEL;
        }
        progress.wants_done = wanted;
    }

    /// Whether the host should stay alive for this loop.
    #[inline]
    pub fn keeps_host_alive(&mut self) -> bool {
        let Some(Progress { state, wants_done, .. }) = self.attachment.progress else { return false };
        self.is_alive() || wants_done || state == State::Woken && self.base.engine.pending_count() > 0
    }

    /// The owner may keep a timer to itself until its next call, if that timer is due no earlier than this.
    #[inline]
    pub fn min_recordable_deadline(&self) -> f64 {
        match self.attachment.progress.filter(|_| !self.runs.is_blocking()).map(|progress| progress.state) {
            _ if self.base.is_suspended || self.embeds.is_embedded() || self.base.engine.is_mocked() => {
                f64::INFINITY
            }
            // Nothing happens before the owner's next call.
            None | Some(State::InTurn) => f64::NEG_INFINITY,
            // The host could end before its next turn.
            _ if !self.is_alive() => f64::INFINITY,
            Some(State::Asleep | State::Woken) if self.base.engine.hook_count() == 0 => {
                self.waiting.planned_until + self.waiting.spin
            }
            _ => f64::INFINITY,
        }
    }

    /// The owner calls this after any change, since a host may be waiting by an outdated plan.
    #[inline]
    pub fn notify_change(&mut self) {
        if let Some(progress) = self.attachment.progress.as_mut().filter(|it| it.state != State::InTurn) {
            progress.needs_iteration = true;
            if std::mem::replace(&mut progress.state, State::Woken) != State::Woken {
                self.wake_host();
            }
        }
        self.embeds.notify_outer_loops();
    }

    /// As `notify_change`, where only timers have changed. A host need not wake for that, unless a watcher could tell.
    #[inline]
    pub fn notify_timer_change(&mut self) {
        let may_sleep_on =
            self.attachment.progress.is_some_and(|it| it.state == State::Asleep && !it.wants_done)
                && self.base.engine.hook_count() == 0
                && self.fit_plan_to_timers();
        if may_sleep_on { self.embeds.notify_outer_loops() } else { self.notify_change() }
    }

    pub fn wake_host(&mut self) {
        self.waiting.planned_until = f64::NEG_INFINITY;
        if let Some(wake) = &self.attachment.host_waker {
            wake();
        }
    }

    /// The epoll or kqueue descriptor, and a number that changes when it is a new one.
    pub fn backend_descriptor(&self) -> Option<(i32, u32)> {
        self.base.engine.backend_descriptor()
    }

    /// The descriptors, in libev's numbers, and their events that end `wait`.
    pub fn descriptors_for(&self, wait: Wait) -> Vec<(i32, u32)> {
        match (wait, self.backend_descriptor()) {
            (Wait::Time(_), _) => Vec::new(),
            (Wait::Events(_), Some((fd, _))) => vec![(fd, EV_READ)],
            (Wait::Events(_), None) => self.base.engine.watched_fds(),
        }
    }

    /// After an error the turn is over, as after `Pause`.
    pub fn next_attached(&mut self) -> Result<AttachedStep> {
        let now = clock();
        let turn_ends = self.attachment.turn_ends.take().unwrap_or(now + Self::LONGEST_TURN);
        let Some(mut progress) = self.attachment.progress else { return Ok(AttachedStep::Pause) };
        if progress.state == State::Asleep {
            progress.needs_poll = true;
            // Prepare watchers must run again after these callbacks.
            progress.needs_iteration |= self.base.engine.pending_count() > 0;
        }
        let step = if now > turn_ends {
            Ok(AttachedStep::Yield)
        } else {
            self.step_attached(&mut progress, turn_ends)
        };
        progress.state = match step {
            Ok(AttachedStep::Deliver(_) | AttachedStep::Done) => State::InTurn,
            Ok(AttachedStep::Wait(_)) => State::Asleep,
            Ok(AttachedStep::Yield) => State::Woken,
            Ok(AttachedStep::Pause) | Err(_) => State::Paused,
        };
        self.attachment.turn_ends = Some(turn_ends).filter(|_| progress.state == State::InTurn);
        self.attachment.progress = Some(progress);
        if progress.state == State::Woken {
            self.wake_host();
        }
        step
    }

    fn step_attached(&mut self, progress: &mut Progress, turn_ends: f64) -> Result<AttachedStep> {
        self.attachment.steps_left_in_round = self.attachment.steps_left_in_round.saturating_sub(1);
        if self.base.is_suspended {
            return Ok(AttachedStep::Pause);
        }
        loop {
            match self.step(&mut progress.phase, progress.wants_done)? {
                IterationStep::Deliver(delivery) => return Ok(AttachedStep::Deliver(delivery)),
                IterationStep::Done => {
                    progress.phase = Phase::Fork;
                    if progress.wants_done && self.is_run_over() {
                        self.runs.finish();
                        progress.wants_done = false;
                        return Ok(AttachedStep::Done);
                    }
                    // How many iterations fit into a turn is chance, and nothing under a mock may depend on that.
                    if self.base.engine.is_mocked() {
                        progress.needs_poll = true;
                        return Ok(AttachedStep::Yield);
                    }
                }
                IterationStep::Wait if self.poll_in_turn(progress)? => progress.phase = self.after_poll(),
                IterationStep::Wait => match self.plan_wait()? {
                    Wait::Events(0.0) if self.is_alive() && clock() < turn_ends => progress.needs_poll = true,
                    wait => return Ok(AttachedStep::Wait(wait)),
                },
            }
        }
    }

    /// Gives whether there was an iteration. Polling on for a loop that is not alive would keep the host from ending.
    fn poll_in_turn(&mut self, progress: &mut Progress) -> Result<bool> {
        let is_forced =
            std::mem::take(&mut progress.needs_iteration) || progress.wants_done && !self.is_alive();
        let polls = std::mem::take(&mut progress.needs_poll)
            || is_forced
            || self.is_alive() && !self.waiting.collects_events();
        if polls {
            self.poll_now()?;
        }
        Ok(is_forced || polls && self.has_events())
    }
}
