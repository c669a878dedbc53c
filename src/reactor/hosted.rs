//! A run whose waiting is done by someone else, the host. Its steps never block: where a blocking run would sleep,
//! between prepare and check watchers, it says what to wait for. The steps from one wait to the next are a turn.

use std::rc::Rc;

use libev_sys::{EV_READ, EVBREAK_CANCEL};

use super::engine::clock;
use super::run::{Delivery, Phase};
use super::{Reactor, Wait};
use crate::error::Result;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum HostedStep {
    Deliver(Delivery),
    /// A blocking run would return here.
    Done,
    /// The turn is over. Pull again after this wait, or when the bell rings.
    Wait(Wait),
    /// The turn is over, and the bell has been rung for the next.
    Yield,
    /// The turn is over. Pull again when the bell rings.
    Pause,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum State {
    InTurn,
    /// The bell has been rung.
    Called,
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
    owes_poll: bool,
    /// It also counts as an iteration if it finds nothing, since something has changed.
    owes_iteration: bool,
}

#[derive(Default)]
pub struct Hosting {
    progress: Option<Progress>,
    bell: Option<Rc<dyn Fn()>>,
    /// It outlasts a host: a program that attaches the loop again and again within a turn is still within that turn.
    turn_ends: Option<f64>,
    /// For a mock clock: see `begin_round`.
    pub steps_left_in_round: u32,
}

impl Reactor {
    /// After so many seconds a turn ends, whatever is left to do, so that the host's own events have theirs.
    pub const LONGEST_TURN: f64 = 200e-6;

    /// `bell` asks the host for a turn. The first comes with the next `notify_change`.
    pub fn begin_hosting(&mut self, bell: Rc<dyn Fn()>) {
        self.hosting.bell = Some(bell);
        self.hosting.progress = Some(Progress {
            state: State::Paused,
            phase: Phase::Fork,
            wants_done: false,
            owes_poll: false,
            owes_iteration: false,
        });
    }

    pub fn end_hosting(&mut self) {
        (self.hosting.progress, self.hosting.bell) = (None, None);
    }

    /// For a host that cannot wait as it was told.
    pub fn pause_hosting(&mut self) {
        self.hosting.progress.iter_mut().for_each(|progress| progress.state = State::Paused);
    }

    /// Whether the loop is in a turn, or has asked for one. `None` unless a host is driving it.
    pub(super) fn is_awake_in_host(&self) -> Option<bool> {
        let progress = self.hosting.progress.filter(|it| it.state != State::Paused && !self.suspended);
        progress.map(|it| it.state != State::Asleep)
    }

    /// Whether to give `Done`, once.
    pub fn want_done(&mut self, wanted: bool) {
        let Some(progress) = &mut self.hosting.progress else { return };
        if wanted && !progress.wants_done && !self.runs.is_blocking() {
            self.runs.breaking = EVBREAK_CANCEL;
        }
        progress.wants_done = wanted;
    }

    /// Whether the host should stay alive for this loop.
    #[inline]
    pub fn holds_host(&mut self) -> bool {
        let Some(Progress { state, wants_done, .. }) = self.hosting.progress else { return false };
        self.is_alive() || wants_done || state == State::Called && self.engine.pending_count() > 0
    }

    /// The owner may keep a timer to itself until its next call, if that timer is due no earlier than this.
    #[inline]
    pub fn horizon(&self) -> f64 {
        match self.hosting.progress.filter(|_| !self.runs.is_blocking()).map(|progress| progress.state) {
            _ if self.suspended || self.is_embedded() || self.engine.is_mocked() => f64::INFINITY,
            // Nothing happens before the owner's next call.
            None | Some(State::InTurn) => f64::NEG_INFINITY,
            // The host could end before its next turn.
            _ if !self.is_alive() => f64::INFINITY,
            Some(State::Asleep | State::Called) if self.engine.hook_count() == 0 => {
                self.pace.planned_until + self.pace.spin
            }
            _ => f64::INFINITY,
        }
    }

    /// The owner calls this after any change, since a host may be waiting by an outdated plan.
    #[inline]
    pub fn notify_change(&mut self) {
        if let Some(progress) = self.hosting.progress.as_mut().filter(|it| it.state != State::InTurn) {
            progress.owes_iteration = true;
            if std::mem::replace(&mut progress.state, State::Called) != State::Called {
                self.ring();
            }
        }
        self.notify_outer_loops();
    }

    /// As `notify_change`, where only timers have changed. A host need not wake for that, unless a watcher could tell.
    #[inline]
    pub fn notify_timer_change(&mut self) {
        let may_sleep_on =
            self.hosting.progress.is_some_and(|it| it.state == State::Asleep && !it.wants_done)
                && self.engine.hook_count() == 0
                && self.fit_plan_to_timers();
        if may_sleep_on { self.notify_outer_loops() } else { self.notify_change() }
    }

    pub fn ring(&mut self) {
        self.pace.planned_until = f64::NEG_INFINITY;
        self.hosting.bell.iter().for_each(|ring| ring());
    }

    /// The epoll or kqueue descriptor, and a number that changes when it is a new one.
    pub fn backend_descriptor(&self) -> Option<(i32, u32)> {
        Some((self.engine.backend_fd(), self.pace.backend_epoch)).filter(|&(fd, _)| fd >= 0)
    }

    /// The descriptors, in libev's numbers, and their events that end `wait`.
    pub fn descriptors_for(&self, wait: Wait) -> Vec<(i32, u32)> {
        match (wait, self.backend_descriptor()) {
            (Wait::Time(_), _) => Vec::new(),
            (Wait::Events(_), Some((fd, _))) => vec![(fd, EV_READ)],
            (Wait::Events(_), None) => self.engine.watched_fds(),
        }
    }

    /// After an error the turn is over, as after `Pause`.
    pub fn next_hosted(&mut self) -> Result<HostedStep> {
        let now = clock();
        let turn_ends = self.hosting.turn_ends.take().unwrap_or(now + Self::LONGEST_TURN);
        let Some(mut progress) = self.hosting.progress else { return Ok(HostedStep::Pause) };
        if progress.state == State::Asleep {
            progress.owes_poll = true;
            // Prepare watchers must run again after these callbacks.
            progress.owes_iteration |= self.engine.pending_count() > 0;
        }
        let step =
            if now > turn_ends { Ok(HostedStep::Yield) } else { self.step_hosted(&mut progress, turn_ends) };
        progress.state = match step {
            Ok(HostedStep::Deliver(_) | HostedStep::Done) => State::InTurn,
            Ok(HostedStep::Wait(_)) => State::Asleep,
            Ok(HostedStep::Yield) => State::Called,
            Ok(HostedStep::Pause) | Err(_) => State::Paused,
        };
        self.hosting.turn_ends = Some(turn_ends).filter(|_| progress.state == State::InTurn);
        self.hosting.progress = Some(progress);
        if progress.state == State::Called {
            self.ring();
        }
        step
    }

    fn step_hosted(&mut self, progress: &mut Progress, turn_ends: f64) -> Result<HostedStep> {
        self.hosting.steps_left_in_round = self.hosting.steps_left_in_round.saturating_sub(1);
        loop {
            if self.suspended {
                return Ok(HostedStep::Pause);
            }
            if let Some(delivery) = self.next_pending() {
                return Ok(HostedStep::Deliver(delivery));
            }
            let (breaking, phase) = (self.runs.breaking != EVBREAK_CANCEL, progress.phase);
            let ends =
                breaking && phase == Phase::Poll || (breaking || !self.is_alive()) && phase == Phase::End;
            if ends && progress.wants_done {
                self.runs.finish();
                (progress.phase, progress.wants_done) = (Phase::Fork, false);
                return Ok(HostedStep::Done);
            }
            progress.phase = match phase {
                Phase::Fork | Phase::Prepare => self.before_poll(phase)?,
                Phase::Poll if self.poll_in_turn(progress)? => self.after_poll(),
                Phase::Poll => match self.plan_wait()? {
                    Wait::Events(0.0) if self.is_alive() && clock() < turn_ends => {
                        progress.owes_poll = true;
                        Phase::Poll
                    }
                    wait => return Ok(HostedStep::Wait(wait)),
                },
                // How many iterations fit into a turn is chance, and nothing under a mock may depend on that.
                Phase::End if self.engine.is_mocked() => {
                    (progress.phase, progress.owes_poll) = (Phase::Fork, true);
                    return Ok(HostedStep::Yield);
                }
                Phase::End => Phase::Fork,
            };
        }
    }

    /// Gives whether there was an iteration. Polling on for a loop that is not alive would keep the host from ending.
    fn poll_in_turn(&mut self, progress: &mut Progress) -> Result<bool> {
        let is_forced =
            std::mem::take(&mut progress.owes_iteration) || progress.wants_done && !self.is_alive();
        let polls = std::mem::take(&mut progress.owes_poll)
            || is_forced
            || self.is_alive() && !self.pace.collects_events();
        if polls {
            self.poll_now()?;
        }
        Ok(is_forced || polls && self.has_news())
    }
}
