//! All that is known of one child, and all that must happen to it whatever JavaScript is doing.
//!
//! Any thread may make a request of it. Only the supervisor's thread calls `advance`, so only that one reaps.

use std::sync::Arc;

use libev_sys::{EV_READ, EV_WRITE};

use super::input::Input;
use super::phase::{Action, Event, Phase};
use super::terminal::Terminal;
use crate::error::Result;
use crate::platform::{ENDING_SIGNALS, Outcome, PipeEnd, Pipes, SIGKILL, Spawned, WindowSize};
use crate::reactor::{ExitReport, clock};

/// Nothing tells of the end of a tree, or of a read from a terminal, so both are polled. The pause is a quarter of
/// the time since the last change, within these bounds.
const SHORTEST_PAUSE: f64 = 0.001;
const LONGEST_PAUSE_WHILE_STOPPING: f64 = 0.02;
const LONGEST_PAUSE: f64 = 0.25;

/// The options of `spawn` that say how a child ends. Times are seconds.
#[derive(Clone, Copy)]
pub struct Policy {
    pub timeout: Option<f64>,
    pub kill_signal: i32,
    pub force_kill_after: Option<f64>,
    pub waits_for_pipes: bool,
}

/// What the reader of a child needs to know.
#[derive(Clone, Copy, PartialEq)]
pub struct Status {
    pub phase: Phase,
    /// `None` until it has been reaped.
    pub outcome: Option<Outcome>,
    /// Whether the exit event also waits for the end of the output.
    pub waits_for_pipes: bool,
    pub has_timed_out: bool,
    pub pending_input: usize,
}

pub struct Child {
    process: Spawned,
    policy: Policy,
    phase: Phase,
    /// When the phase last changed, or the child was reaped.
    changed_at: f64,
    /// Infinite if there is none, or it is past.
    timeout_at: f64,
    has_timed_out: bool,
    /// A timeout or a stop sequence turns it off.
    waits_for_pipes: bool,
    /// Whether `kill` has sent any signal, and one that asks for the end.
    was_signalled: bool,
    was_asked_to_end: bool,
    pub input: Input,
    /// Standard output and standard error.
    outputs: [Option<Arc<PipeEnd>>; 2],
    /// Whether we read the outputs, in place of JavaScript. Closing them would end whoever writes.
    discards_output: bool,
    /// Until the exit event, for a child on a pty.
    terminal: Option<Terminal>,
    exit_report: Option<ExitReport>,
}

impl Child {
    pub fn new(process: Spawned, pipes: Pipes, policy: Policy) -> Self {
        let now = clock();
        Self {
            process,
            policy,
            phase: Phase::Running,
            changed_at: now,
            timeout_at: now + policy.timeout.unwrap_or(f64::INFINITY),
            has_timed_out: false,
            waits_for_pipes: policy.waits_for_pipes,
            was_signalled: false,
            was_asked_to_end: false,
            input: Input::new(pipes.input),
            outputs: pipes.outputs,
            terminal: pipes.pty.map(Terminal::new),
            discards_output: false,
            exit_report: None,
        }
    }

    pub fn pid(&self) -> i32 {
        self.process.pid()
    }

    pub fn is_reaped(&self) -> bool {
        self.process.outcome().is_some()
    }

    pub fn is_zombie(&self) -> bool {
        !self.is_reaped() && self.process.has_exited()
    }

    pub fn output_descriptors(&self) -> [Option<i32>; 2] {
        self.outputs.each_ref().map(|pipe| pipe.as_deref().map(PipeEnd::fd))
    }

    pub fn status(&self) -> Status {
        let outcome = self.process.outcome();
        // A child that has been killed does not wait for its pipes, unless it has ended well all the same.
        // A failure after a signal such as SIGHUP, which may only have asked for a reload, is the child's own.
        let was_killed = outcome.is_some_and(|outcome| {
            (self.was_asked_to_end && !outcome.is_success()) || (self.was_signalled && outcome.is_by_signal())
        });
        Status {
            phase: self.phase,
            outcome,
            waits_for_pipes: self.waits_for_pipes && !was_killed,
            has_timed_out: self.has_timed_out,
            pending_input: self.input.pending(),
        }
    }

    /// Until this call, a watcher of every child that starts late still gets the exit, as it would from a zombie.
    pub fn withdraw_exit_report(&mut self) {
        self.exit_report = None;
    }

    /// Gives whether the signal has reached a process.
    pub fn kill(&mut self, signal: i32) -> bool {
        let is_reached = self.process.kill(signal);
        self.was_signalled |= signal != 0;
        let is_kill_signal = signal != 0 && signal == self.policy.kill_signal;
        self.was_asked_to_end |= is_kill_signal || ENDING_SIGNALS.contains(&signal);
        if is_kill_signal {
            match self.policy.force_kill_after {
                // The signal has been sent already.
                Some(grace) => self.stop(0, grace),
                None => self.process.resume_tree(),
            }
        }
        is_reached
    }

    /// Begins the stop sequence.
    pub fn stop(&mut self, signal: i32, grace: f64) {
        self.waits_for_pipes = false;
        let grace = if signal == SIGKILL { 0.0 } else { grace };
        self.apply(Event::Stop { signal, force_at: clock() + grace });
    }

    pub fn policy(&self) -> Policy {
        self.policy
    }

    pub fn force(&mut self) {
        // First, or the child could take the end of its input for the whole.
        self.apply(Event::Force);
        self.input.close();
        self.hang_up();
        if !self.discards_output {
            self.outputs = [None, None];
        }
    }

    pub fn resize(&self, size: WindowSize) -> Result<()> {
        self.terminal.as_ref().map_or(Ok(()), |terminal| terminal.pty.resize(size))
    }

    /// Closes the pty, if there is one. A job that still has it gets errors, as when a terminal's window is closed.
    fn hang_up(&mut self) {
        if self.terminal.take().is_some() {
            self.input.close();
            self.outputs = [None, None];
        }
    }

    pub fn close_output(&mut self, index: usize) {
        if let Some(output) = self.outputs.get_mut(index) {
            *output = None;
        }
    }

    pub fn discard_output(&mut self) {
        self.discards_output = true;
        for output in &mut self.outputs {
            output.take_if(|pipe| !pipe.has_writer());
        }
    }

    /// For after the exit event. With `waitForPipes: false`, a daemon that holds the outputs is meant to go on.
    pub fn finish(&mut self) {
        self.input.close();
        self.hang_up();
        if self.policy.waits_for_pipes && !self.discards_output {
            self.outputs = [None, None];
        } else {
            self.discard_output();
        }
    }

    fn apply(&mut self, event: Event) {
        let (phase, action) = self.phase.next(event);
        if phase != self.phase {
            (self.phase, self.changed_at) = (phase, clock());
        }
        match action {
            Some(Action::Terminate(signal)) => {
                self.process.kill(signal);
                self.process.resume();
            }
            Some(Action::Kill) => {
                self.process.kill(SIGKILL);
            }
            None => {}
        }
    }

    /// Does all that is due. `scratch` takes the output that is discarded.
    pub fn advance(&mut self, scratch: &mut [u8]) {
        let now = clock();
        self.reap(now);
        if now >= self.timeout_at {
            self.time_out();
        }
        self.apply(Event::Tick(now));
        self.poll_tree();
        self.input.flush();
        let has_input_ended = !self.input.is_open() && !self.is_reaped();
        if let Some(terminal) = self.terminal.as_mut().filter(|_| has_input_ended) {
            terminal.keep_input_ended(now);
        }
        if self.discards_output {
            for output in &mut self.outputs {
                output.take_if(|pipe| !pipe.skip_input(scratch));
            }
        }
        self.release_what_is_over();
    }

    fn reap(&mut self, now: f64) {
        if self.is_zombie() {
            let status = self.process.reap().status;
            self.exit_report = status.map(|status| ExitReport::new(self.pid(), status));
            self.changed_at = now;
        }
    }

    fn time_out(&mut self) {
        self.timeout_at = f64::INFINITY;
        self.has_timed_out = !self.is_reaped() || self.is_held_by_pipes();
        self.waits_for_pipes = false;
        match self.policy.force_kill_after {
            Some(grace) => self.stop(self.policy.kill_signal, grace),
            None if self.phase.is_stopping() || self.phase == Phase::Ended => {}
            None => {
                self.process.kill(self.policy.kill_signal);
                self.process.resume_tree();
            }
        }
    }

    fn poll_tree(&mut self) {
        let is_forced = self.phase == Phase::Forced;
        let awaits_child = !self.is_reaped() && (!is_forced || self.process.may_signal());
        if self.phase == Phase::Ended || awaits_child {
            return;
        }
        if !self.process.tree_has_members(is_forced) {
            self.process.forget_tree();
            self.apply(Event::Gone);
        } else if self.is_reaped() {
            self.apply(Event::Exited);
        }
    }

    /// Whether the exit event waits for an output that some process still has.
    fn is_held_by_pipes(&self) -> bool {
        self.status().waits_for_pipes && self.outputs.iter().flatten().any(|pipe| pipe.has_writer())
    }

    fn release_what_is_over(&mut self) {
        if self.discards_output && self.phase.allows_exit() {
            self.hang_up();
        }
        let holds_something = self.input.is_open() || self.timeout_at.is_finite();
        if holds_something && self.phase.allows_exit() && !self.is_held_by_pipes() {
            self.input.close();
            if self.phase == Phase::Ended {
                self.timeout_at = f64::INFINITY;
            }
        }
    }

    /// The pipes whose readiness calls for `advance`, with their events.
    pub fn watched_pipes(&self) -> impl Iterator<Item = (&Arc<PipeEnd>, u32)> {
        let discarded = self.outputs.iter().flatten().filter(|_| self.discards_output);
        discarded.map(|pipe| (pipe, EV_READ)).chain(self.input.blocked_pipe().map(|pipe| (pipe, EV_WRITE)))
    }

    /// When `advance` must be called at the latest.
    pub fn deadline(&self) -> f64 {
        let now = clock();
        let poll_after = |since: f64, longest| now + ((now - since) / 4.0).clamp(SHORTEST_PAUSE, longest);
        let next_poll = |longest| poll_after(self.changed_at, longest);
        let for_phase = match self.phase {
            Phase::Running | Phase::Ended => f64::INFINITY,
            Phase::Lingering => next_poll(LONGEST_PAUSE),
            Phase::Stopping { force_at } if !self.is_reaped() => force_at,
            Phase::Stopping { force_at } => force_at.min(next_poll(LONGEST_PAUSE_WHILE_STOPPING)),
            Phase::Forced => next_poll(LONGEST_PAUSE_WHILE_STOPPING),
        };
        let polled_since =
            self.terminal.as_ref().and_then(Terminal::polled_since).filter(|_| !self.is_reaped());
        let for_terminal = polled_since.map_or(f64::INFINITY, |since| poll_after(since, LONGEST_PAUSE));
        for_phase.min(for_terminal).min(self.timeout_at)
    }

    /// Whether the supervisor has anything to wait for.
    pub fn needs_supervision(&self) -> bool {
        !self.is_reaped() || self.deadline().is_finite() || self.watched_pipes().next().is_some()
    }
}
