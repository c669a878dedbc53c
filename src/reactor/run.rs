//! A blocking run, as a sequence of steps that the owner pulls. The order is that of `ev_run`.

use std::time::Duration;

use libev_sys::{EVBREAK_ALL, EVBREAK_CANCEL, EVBREAK_ONE, EVRUN_NOWAIT, EVRUN_ONCE};

use super::engine::{ExactTime, Index};
use super::watcher::{MIN_PRIORITY, Role};
use super::{BusyTime, Reactor, Wait};
use crate::error::{Error, Result};

/// Runs of one loop nest this deep at most.
pub const MAX_DEPTH: usize = 256;

/// Something for the owner to do for the watcher in a slot.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Delivery {
    /// Call the callback. If `released`, the watcher has stopped and its handle is stale.
    Event { index: Index, revents: u32, released: bool },
    /// Ask the reschedule callback, and answer with `reschedule_periodic`.
    Reschedule(Index),
}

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

/// What comes next, once nothing is pending.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Phase {
    Fork,
    Prepare,
    Poll,
    End,
}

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
        loop {
            if let Some(delivery) = self.next_pending() {
                return Ok(Step::Deliver(delivery));
            }
            let Some(&Frame { flags, longest_wait, phase }) = self.runs.frames.last() else {
                return Err(Error::invalid_state("The loop is not running"));
            };
            let breaking = self.runs.breaking != EVBREAK_CANCEL;
            let next = match phase {
                Phase::Fork | Phase::Prepare => self.before_poll(phase)?,
                Phase::Poll if breaking => return Ok(Step::Done),
                Phase::Poll => {
                    self.refuse_if_suspended()?;
                    if flags & EVRUN_NOWAIT != 0 || !self.is_alive() {
                        self.poll_now()?;
                    } else if let Some(step) = self.wait_for_events(longest_wait)? {
                        return Ok(step);
                    }
                    self.after_poll()
                }
                Phase::End if breaking || flags != 0 || !self.is_alive() => return Ok(Step::Done),
                Phase::End => Phase::Fork,
            };
            if let Some(frame) = self.runs.frames.last_mut() {
                frame.phase = next;
            }
            // A sweep is part of the outer loop's iteration.
            if self.engine.is_mocked() && next == Phase::End && !(flags == EVRUN_NOWAIT && self.is_embedded())
            {
                return Ok(Step::Busy);
            }
        }
    }

    /// The next thing that is ready without a poll.
    #[inline]
    pub fn next_pending(&mut self) -> Option<Delivery> {
        if let Some(index) = self.next_to_reschedule() {
            return Some(Delivery::Reschedule(index));
        }
        loop {
            let (index, revents) = self.engine.pop(MIN_PRIORITY)?;
            if self.role(index) == Role::Internal {
                self.serve(index, revents);
                continue;
            }
            self.record_urgent_taken(index, revents);
            self.notice_stop_by_libev(index);
            if self.role(index) == Role::Timer {
                self.record_repeat(index);
            }
            return Some(Delivery::Event { index, revents, released: self.release_if_unused(index) });
        }
    }

    /// What `next_pending` will give if nothing else is done to the reactor, as far as it can tell, and `limit` at most.
    pub fn peek_pending(&self, limit: usize) -> impl Iterator<Item = Delivery> {
        // An outer loop looks at this one, and changes it, without the owner. A mock clock's rounds count each step.
        let limit = if self.is_embedded() || self.engine.is_mocked() { 0 } else { limit };
        self.engine.upcoming(limit).into_iter().map_while(|[index, revents]| {
            let released = self.role(index) == Role::Inactive || self.has_stopped_by_itself(index);
            (self.role(index) != Role::Internal).then_some(Delivery::Event { index, revents, released })
        })
    }

    pub(super) fn before_poll(&mut self, phase: Phase) -> Result<Phase> {
        if phase == Phase::Fork {
            self.handle_fork()?;
            return Ok(Phase::Prepare);
        }
        self.engine.queue_prepare();
        Ok(Phase::Poll)
    }

    pub(super) fn after_poll(&mut self) -> Phase {
        self.runs.iteration += 1;
        self.engine.queue_idle_and_check();
        Phase::End
    }

    /// Gives the step to take if there is none.
    fn wait_for_events(&mut self, longest_wait: f64) -> Result<Option<Step>> {
        if self.engine.is_mocked() {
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
