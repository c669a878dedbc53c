//! This thread's mock clock. Each loop that follows it has a copy of its time, which every move brings up to date.

pub mod advance;

use std::cell::Cell;

use napi::Env;
use napi_derive::napi;

use super::errors::throwing;
use super::registry;
use crate::binding::ids::LoopId;
use crate::error::{Error, Result, as_javascript};
use crate::reactor::{self, BusyTime, ExactTime, MockTime};
use advance::Advance;

#[derive(Clone, Copy)]
struct Mock {
    id: u32,
    time: MockTime,
    /// The latest one.
    advance: Advance,
    /// Of a program that polls with blocking sleeps that end within the current microsecond.
    empty_sleeps: BusyTime,
}

thread_local! {
    static MOCK: Cell<Option<Mock>> = const { Cell::new(None) };
    static LAST_ID: Cell<u32> = const { Cell::new(0) };
}

pub(super) fn current() -> Option<MockTime> {
    MOCK.get().map(|mock| mock.time)
}

/// The wall clock that this thread goes by.
pub(super) fn time() -> f64 {
    current().map_or_else(reactor::time, |time| time.wall().seconds())
}

fn running() -> Result<Mock> {
    MOCK.get().ok_or_else(|| Error::invalid_state("The mock clock has been restored"))
}

fn in_range(name: &str, seconds: f64) -> Result<f64> {
    let limit = ExactTime::LIMIT.seconds();
    if seconds.abs() <= limit {
        Ok(seconds)
    } else {
        Err(Error::out_of_range(name, format_args!("within {limit:e} seconds"), as_javascript(seconds)))
    }
}

/// With `is_seen`, `now()` shows it at once, and not only after a loop's next poll.
fn publish(mock: Option<Mock>, is_seen: bool) -> Result<()> {
    MOCK.set(mock);
    registry::each_mockable(|reactor| {
        reactor.set_mock(current());
        if is_seen {
            reactor.update_now();
        }
        Ok(())
    })
}

impl Mock {
    fn now(&self) -> ExactTime {
        self.time.monotonic
    }

    /// What the monotonic clock will show in `seconds`.
    fn time_in(&self, seconds: f64) -> Result<ExactTime> {
        in_range("seconds", self.now().seconds() + seconds)?;
        Ok(self.now() + self.time.delay(seconds))
    }

    fn with_wall(self, name: &str, wall: f64) -> Result<Self> {
        let wall_offset = ExactTime::from_seconds(in_range(name, wall)?).rounded() - self.now().rounded();
        Ok(Self { time: MockTime { wall_offset, ..self.time }, ..self })
    }

    /// The first time ahead at which a loop has something due, or `advance` is to end.
    fn next_deadline(&self) -> Result<Option<ExactTime>> {
        let mut next = Some(self.advance.end).filter(|end| end.rounded() > self.now().rounded());
        registry::each_mockable(|reactor| {
            let own = reactor.deadline_after(self.now()).filter(|&it| it <= ExactTime::LIMIT);
            next = own.into_iter().chain(next).min_by_key(|it| it.rounded());
            Ok(())
        })?;
        Ok(next)
    }

    /// Stores the mock, and moves its clock if `time` is ahead.
    fn move_to(self, time: Option<ExactTime>, is_seen: bool) -> Result<()> {
        match time.filter(|&time| time > self.now()) {
            Some(monotonic) => {
                publish(Some(Self { time: MockTime { monotonic, ..self.time }, ..self }), is_seen)
            }
            None => {
                MOCK.set(Some(self));
                Ok(())
            }
        }
    }
}

/// Answers `Step::Jump`.
pub(super) fn jump() -> Result<()> {
    let mock = running()?;
    mock.move_to(mock.next_deadline()?, false)
}

/// Answers `Step::Busy`.
pub(super) fn count_busy_iteration(id: LoopId) -> Result<()> {
    let mock = running()?;
    let deadline = mock.next_deadline()?;
    let time = registry::find(id)?.borrow()?.count_busy_iteration(mock.now(), deadline);
    mock.move_to(time, false)
}

/// Stops time at `wall`, and returns the new mock's id.
#[napi(catch_unwind)]
pub fn mock_begin(env: Env, wall: f64) -> napi::Result<u32> {
    throwing(env, || {
        if MOCK.get().is_some() {
            return Err(Error::invalid_state(
                "This thread has a mock clock already: call its restore(), or restoreClock(), first",
            ));
        }
        let id = LAST_ID.get().wrapping_add(1);
        LAST_ID.set(id);
        let time = MockTime { monotonic: ExactTime::ZERO, wall_offset: ExactTime::ZERO };
        let mock = Mock { id, time, advance: Advance::default(), empty_sleeps: BusyTime::default() };
        publish(Some(mock.with_wall("now", wall)?), true).map(|()| id)
    })
}

/// The id of this thread's mock, or null.
#[napi(catch_unwind)]
pub fn mock_id() -> Option<u32> {
    MOCK.get().map(|mock| mock.id)
}

/// Lets time pass again, if it stands still.
#[napi(catch_unwind)]
pub fn mock_end(env: Env) -> napi::Result<()> {
    throwing(env, || if MOCK.get().is_some() { publish(None, true) } else { Ok(()) })
}

/// Steps the wall clock.
#[napi(catch_unwind)]
pub fn mock_set_wall(env: Env, wall: f64) -> napi::Result<()> {
    throwing(env, || publish(Some(running()?.with_wall("date", wall)?), true))
}

/// Moves the clock at once, in place of a blocking sleep. Returns false without a mock.
#[napi(catch_unwind)]
pub fn mock_sleep(env: Env, seconds: f64) -> napi::Result<bool> {
    let Some(mut mock) = MOCK.get() else { return Ok(false) };
    throwing(env, || {
        let end = mock.time_in(seconds.max(0.0))?;
        let time = if end.rounded() > mock.now().rounded() {
            mock.empty_sleeps = BusyTime::default();
            Some(end)
        } else {
            let deadline = mock.next_deadline()?;
            mock.empty_sleeps.count_round(mock.now(), deadline)
        };
        mock.move_to(time, false).map(|()| true)
    })
}
