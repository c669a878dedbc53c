//! A blocking run. It drives the machine in `iteration.rs`, and blocks this thread where that says to wait. Runs nest,
//! so each has a frame with its own phase.

use std::time::Duration;

use libev_sys::{EVBREAK_ALL, EVBREAK_CANCEL, EVBREAK_ONE, EVRUN_NOWAIT, EVRUN_ONCE};

use super::engine::ExactTime;
use super::iteration::{Delivery, IterationStep, Phase};
use super::{BusyTime, Reactor, Wait};
use crate::error::{Error, Result};

/// Runs of one loop nest this deep at most.
pub const MAX_DEPTH: usize = 256;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Step {
    Deliver(Delivery),
    /// Nothing has happened; pull again. It gives the owner's thread a chance to be terminated.
    Again,
    /// Nothing is ready, and the mock clock is to be moved to the next deadline.
    Jump,
    /// There has been an iteration under a mock clock, for `count_busy_iteration`.
    Busy,
    /// The run is over.
    Done,
}

/// One run that is under way.
#[derive(Clone, Copy)]
struct Frame {
    flags: u32,
    longest_wait: f64,
    phase: Phase,
}

#[derive(Default)]
pub struct Runs {
    frames: Vec<Frame>,
    pub breaking: u32,
    pub iteration: u64,
    /// Under a mock clock. Runs of one iteration share it, since a program can poll with those.
    pub busy_time: BusyTime,
}

impl Runs {
    pub fn is_blocking(&self) -> bool {
        !self.frames.is_empty()
    }

    pub fn is_breaking(&self) -> bool {
        self.breaking != EVBREAK_CANCEL
    }

    /// `BREAK_ONE` is used up by the run that it ends.
    pub fn finish(&mut self) {
        if self.breaking == EVBREAK_ONE {
            self.breaking = EVBREAK_CANCEL;
        }
    }
}

impl Reactor {
    /// How often the loop has polled. Wake-ups for internal watchers alone do not count.
    pub fn iteration(&self) -> u64 {
        self.runs.iteration
    }

    /// Begins a run that blocks for `longest_wait` at a time. Gives the level to pass to `leave`.
    pub fn enter(&mut self, flags: u32, longest_wait: f64) -> Result<usize> {
        if flags & !(EVRUN_NOWAIT | EVRUN_ONCE) != 0 {
            return Err(Error::out_of_range("flags", "0, Ev.RUN_NOWAIT or Ev.RUN_ONCE", flags));
        }
        self.refuse_if_suspended()?;
        if self.runs.frames.len() == MAX_DEPTH {
            return Err(Error::invalid_state(format_args!("run() nests {MAX_DEPTH} deep at most")));
        }
        if flags == 0 && !self.runs.is_blocking() {
            self.runs.busy_time = BusyTime::default();
        }
        self.runs.breaking = EVBREAK_CANCEL;
        self.runs.frames.push(Frame { flags, longest_wait, phase: Phase::Fork });
        Ok(self.runs.frames.len() - 1)
    }

    /// Ends a run, finished or not. What is pending stays so.
    pub fn leave(&mut self, level: usize) {
        self.runs.frames.truncate(level);
        self.runs.finish();
    }

    pub fn request_break(&mut self, how: u32) -> Result<()> {
        if how > EVBREAK_ALL {
            return Err(Error::out_of_range("how", "Ev.BREAK_CANCEL, Ev.BREAK_ONE or Ev.BREAK_ALL", how));
        }
        self.runs.breaking = how;
        Ok(())
    }

    /// The next step of the innermost run. It may block.
    #[inline]
    pub fn next(&mut self) -> Result<Step> {
        let Some(mut frame) = self.runs.frames.last().copied() else {
            return Err(Error::invalid_state("The loop is not running"));
        };
        let step = self.step_blocking(&mut frame);
        if let Some(innermost) = self.runs.frames.last_mut() {
            innermost.phase = frame.phase;
        }
        step
    }

    #[inline]
    fn step_blocking(&mut self, frame: &mut Frame) -> Result<Step> {
        loop {
            match self.step(&mut frame.phase, true)? {
                IterationStep::Deliver(delivery) => return Ok(Step::Deliver(delivery)),
                IterationStep::Done if frame.flags != 0 || self.is_run_over() => return Ok(Step::Done),
                IterationStep::Done => frame.phase = Phase::Fork,
                IterationStep::Wait => {
                    self.refuse_if_suspended()?;
                    if frame.flags & EVRUN_NOWAIT != 0 || !self.is_alive() {
                        self.poll_now()?;
                    } else if let Some(step) = self.wait_for_events(frame.longest_wait)? {
                        return Ok(step);
                    }
                    frame.phase = self.after_poll();
                    // A sweep is part of the outer loop's iteration.
                    let is_sweep = frame.flags == EVRUN_NOWAIT && self.embeds.is_embedded();
                    if self.base.engine.is_mocked() && !is_sweep {
                        return Ok(Step::Busy);
                    }
                }
            }
        }
    }

    /// Gives `None` if there are events, and otherwise the step to return.
    fn wait_for_events(&mut self, longest_wait: f64) -> Result<Option<Step>> {
        if self.base.engine.is_mocked() {
            self.poll_now()?;
            let deadline = self.next_timed()?;
            if self.has_events() {
                return Ok(None);
            }
            self.runs.busy_time = BusyTime::default();
            if deadline < ExactTime::LIMIT.seconds() {
                return Ok(Some(Step::Jump));
            }
        }
        match self.plan_wait()? {
            Wait::Events(timeout) => self.poll(timeout.min(longest_wait))?,
            Wait::Time(timeout) => {
                std::thread::sleep(Duration::from_secs_f64(timeout.min(longest_wait).min(1e6)))
            }
        }
        Ok((!self.has_events()).then_some(Step::Again))
    }
}
