//! This thread's mock clock. Each loop that follows it has a copy of its time, which every move brings up to date.

use std::cell::Cell;

use napi::{Env, Result};
use napi_derive::napi;

use super::errors::throwing;
use super::registry;
use crate::error::{Error, as_javascript};
use crate::reactor::{self, END_OF_MOCK_TIME, MockTime, time_after, to_microsecond};

#[derive(Clone, Copy)]
struct Mock {
    /// It begins near 0, where doubles are finest.
    monotonic: f64,
    /// Both clocks when the wall clock was last set.
    set_at: MockTime,
}

thread_local! {
    static MOCK: Cell<Option<Mock>> = const { Cell::new(None) };
}

pub(super) fn current() -> Option<MockTime> {
    MOCK.get().map(|Mock { monotonic, set_at }| MockTime {
        monotonic,
        wall: set_at.wall + (monotonic - set_at.monotonic),
    })
}

/// The wall clock that this thread goes by.
pub(super) fn time() -> f64 {
    current().map_or_else(reactor::time, |mock| to_microsecond(mock.wall))
}

fn running() -> crate::error::Result<Mock> {
    MOCK.get().ok_or_else(|| Error::invalid_state("The mock clock has been restored"))
}

fn in_range(name: &str, value: f64) -> crate::error::Result<f64> {
    let refusal = || {
        Error::out_of_range(name, format_args!("within {END_OF_MOCK_TIME:e} seconds"), as_javascript(value))
    };
    Some(value).filter(|it| it.abs() <= END_OF_MOCK_TIME).ok_or_else(refusal)
}

/// With `is_seen`, `now()` shows it at once, and not only after a loop's next poll.
fn publish(mock: Option<Mock>, is_seen: bool) -> crate::error::Result<()> {
    MOCK.set(mock);
    registry::each_mockable(|reactor| {
        reactor.set_mock(current());
        if is_seen {
            reactor.update_now();
        }
        Ok(())
    })
}

/// It never goes back.
pub(super) fn move_to(monotonic: f64, is_seen: bool) -> crate::error::Result<()> {
    let mock = running()?;
    publish(Some(Mock { monotonic: in_range("seconds", monotonic.max(mock.monotonic))?, ..mock }), is_seen)
}

/// Stops time at `wall`.
#[napi(catch_unwind)]
pub fn mock_begin(env: Env, wall: f64) -> Result<()> {
    throwing(env, || match MOCK.get() {
        Some(_) => {
            Err(Error::invalid_state("This thread has a mock clock already: call its restore() first"))
        }
        None => publish(
            Some(Mock { monotonic: 1.0, set_at: MockTime { monotonic: 1.0, wall: in_range("now", wall)? } }),
            true,
        ),
    })
}

/// Lets time pass again.
#[napi(catch_unwind)]
pub fn mock_end(env: Env) -> Result<()> {
    throwing(env, || publish(None, true))
}

/// Steps the wall clock.
#[napi(catch_unwind)]
pub fn mock_set_wall(env: Env, wall: f64) -> Result<()> {
    throwing(env, || {
        let Mock { monotonic, .. } = running()?;
        publish(Some(Mock { monotonic, set_at: MockTime { monotonic, wall: in_range("date", wall)? } }), true)
    })
}

/// What the mock's monotonic clock will show in `seconds`, or null without a mock.
#[napi(catch_unwind)]
pub fn mock_deadline(env: Env, seconds: f64) -> Result<Option<f64>> {
    throwing(env, || {
        MOCK.get().map(|mock| in_range("seconds", mock.monotonic + seconds.max(0.0))).transpose()
    })
}

/// Moves the clock to a `mockDeadline` at once, as a sleep does.
#[napi(catch_unwind)]
pub fn mock_jump(env: Env, deadline: f64) -> Result<()> {
    throwing(env, || move_to(deadline, false))
}

/// Moves it no further than the attached loops' next deadline, and only if they have caught up. Returns whether it was there already.
#[napi(catch_unwind)]
pub fn mock_step(env: Env, deadline: f64) -> Result<bool> {
    throwing(env, || {
        let (now, mut next) = (running()?.monotonic, f64::INFINITY);
        registry::each_mockable(|reactor| reactor.next_hosted_deadline().map(|it| next = next.min(it)))?;
        if next >= now && now < deadline {
            move_to(time_after(next).min(deadline), true)?;
        }
        Ok(next >= now && now >= deadline)
    })
}
