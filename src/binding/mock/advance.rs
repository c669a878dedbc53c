//! `advance`. The attached loops fire their timers themselves, in their usual turns. Between two turns of the host,
//! this checks what they are doing, and moves the clock once they are done with the time that it shows.

use napi::Env;
use napi_derive::napi;

use super::{MOCK, Mock, running};
use crate::binding::errors::throwing;
use crate::binding::registry::{self, each_mockable};
use crate::error::Result;
use crate::reactor::{Activity, BusyTime, ExactTime};

/// Where the runtime does not tell whether immediates are queued, they get this many turns.
const TURNS_FOR_UNSEEN_IMMEDIATES: u32 = 20;

#[derive(Clone, Copy, Default)]
pub(super) struct Advance {
    pub end: ExactTime,
    /// It outlasts the call, so that many short ones beside a program that polls are as quick as one long one.
    busy_time: BusyTime,
    /// For how many turns in a row the loops have rested.
    quiet_turns: u32,
    /// Where the clock was first seen past the end, to which a blocking sleep can take it.
    overshoot: Option<ExactTime>,
    rounds_past_end: u32,
}

/// Begins an `advance`.
#[napi(catch_unwind)]
pub fn mock_advance(env: Env, seconds: f64) -> napi::Result<()> {
    throwing(env, || {
        let mock = running()?;
        let advance =
            Advance { end: mock.time_in(seconds)?, busy_time: mock.advance.busy_time, ..Advance::default() };
        MOCK.set(Some(Mock { advance, ..mock }));
        Ok(())
    })
}

/// Goes on with it after a turn of the host, and returns whether it is over. `hasImmediates` is null if nobody can tell.
#[napi(catch_unwind)]
pub fn mock_step(env: Env, has_immediates: Option<bool>) -> napi::Result<bool> {
    throwing(env, || {
        let mut mock = running()?;
        let (is_over, time) = match mock.advance.end_round(has_immediates)? {
            Activity::Behind => (false, None),
            activity if mock.now().rounded() > mock.advance.end.rounded() => {
                (activity == Activity::Resting || mock.advance.stops_waiting(mock.now())?, None)
            }
            activity => {
                let deadline = mock.next_deadline()?.unwrap_or(mock.advance.end.max(mock.now()));
                let time = mock.advance.next_time(activity, mock.now(), deadline);
                match time {
                    Some(_) if mock.now().rounded() == mock.advance.end.rounded() => {
                        (true, Some(mock.advance.end))
                    }
                    _ => (false, time),
                }
            }
        };
        mock.move_to(time, true).map(|()| is_over)
    })
}

/// Has each loop that is behind take a turn at once, and gives the activity of the one that is furthest behind.
fn wake_loops() -> Result<Activity> {
    let mut furthest = Activity::Resting;
    for id in registry::mockable_ids() {
        let entry = registry::find(id)?;
        let activity = entry.borrow()?.activity()?;
        // On Bun and Deno its own request goes through a thread. Until that runs, another loop could move the clock.
        if let (Activity::Behind, Some(host)) = (activity, &*entry.host.borrow()) {
            host.callback.host_waker.wake();
        }
        furthest = furthest.max(activity);
    }
    Ok(furthest)
}

impl Advance {
    /// What the program is doing. Unless it is behind, the next round begins.
    fn end_round(&mut self, has_immediates: Option<bool>) -> Result<Activity> {
        let loops = wake_loops()?;
        self.quiet_turns = if loops == Activity::Resting { self.quiet_turns + 1 } else { 0 };
        let activity = match has_immediates {
            Some(true) => loops.max(Activity::Busy),
            None if (1..=TURNS_FOR_UNSEEN_IMMEDIATES).contains(&self.quiet_turns) => Activity::Behind,
            _ => loops,
        };
        if activity == Activity::Resting {
            (self.busy_time, self.quiet_turns) = (BusyTime::default(), 0);
        }
        if activity != Activity::Behind {
            each_mockable(|reactor| {
                reactor.begin_round();
                Ok(())
            })?;
        }
        Ok(activity)
    }

    /// Where the clock goes now, if the program is done with the time that it shows.
    fn next_time(&mut self, activity: Activity, now: ExactTime, deadline: ExactTime) -> Option<ExactTime> {
        if activity == Activity::Resting {
            Some(deadline)
        } else {
            self.busy_time.count_round(now, Some(deadline))
        }
    }

    /// For a program that is busy past the end. One that keeps moving the clock, as a timer does that overruns its
    /// period, will never rest: it is done once it has had what was due by the end.
    fn stops_waiting(&mut self, now: ExactTime) -> Result<bool> {
        self.rounds_past_end += 1;
        let mut is_done = *self.overshoot.get_or_insert(now) < now;
        each_mockable(|reactor| {
            is_done &= !reactor.has_undelivered(self.end);
            Ok(())
        })?;
        Ok(is_done || self.rounds_past_end > BusyTime::FIRST_PAUSE)
    }
}
