//! libev reads no clock: we tell it the time, which is the system's or a mock's. The rules cited are those of the parent module.

use libev_sys::*;

use super::{Engine, MockTime, setup};

/// The wall clock, in seconds since the epoch.
pub fn time() -> f64 {
    setup();
    ev_time()
}

/// The monotonic clock.
#[inline]
pub fn clock() -> f64 {
    setup();
    evx_clock()
}

impl Engine {
    /// The monotonic clock that timers go by.
    #[inline]
    pub fn clock(&self) -> f64 {
        self.mock.as_ref().map_or_else(|| evx_clock(), |mock| mock.time.monotonic.seconds())
    }

    #[inline]
    pub fn is_mocked(&self) -> bool {
        self.mock.is_some()
    }

    /// The cached wall clock.
    #[inline]
    pub fn now(&self) -> f64 {
        // SAFETY: rule 1.
        unsafe { ev_now(self.ev) }
    }

    #[inline]
    pub fn update_clocks(&mut self) {
        let (monotonic, wall) = match &mut self.mock {
            None => (evx_clock(), ev_time()),
            Some(mock) => {
                mock.cached = mock.time.monotonic;
                (mock.cached.seconds(), mock.time.wall().seconds())
            }
        };
        // SAFETY: rule 1.
        unsafe { evx_set_clocks(self.ev, monotonic, wall) }
    }

    /// Puts every timer off by the time since the clocks were last updated.
    pub fn resume(&mut self) {
        self.resume_mocked_timers();
        self.shift(self.clock() - self.cached_clock());
    }

    /// Gives how far the monotonic clock has been moved without time passing, as it is when a mock begins or ends.
    pub fn set_mock(&mut self, time: Option<MockTime>) -> f64 {
        match (&mut self.mock, time) {
            (None, None) => 0.0,
            (Some(mock), Some(time)) => {
                mock.time = time;
                0.0
            }
            (None, Some(time)) => {
                let distance = time.monotonic.seconds() - evx_clock();
                self.shift(distance);
                self.begin_mock(time);
                distance
            }
            (Some(mock), None) => {
                let distance = evx_clock() - mock.time.monotonic.seconds();
                self.shift(distance);
                self.end_mock();
                distance
            }
        }
    }

    /// Moves the cached clock, and every timer with it.
    fn shift(&mut self, seconds: f64) {
        while self.promote_earliest(f64::INFINITY) {}
        // SAFETY: rule 1.
        unsafe { evx_shift(self.ev, seconds) }
    }
}
