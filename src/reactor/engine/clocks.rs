//! libev reads no clock: we tell it the time, which is the system's or a mock's. The rules cited are those of the parent module.

use libev_sys::*;

use super::{Engine, setup};

/// libev fires what is due before now. A clock that stands still must fire what is due at now too, whatever rounding
/// has done. So under a mock, timers and periodics are due this many seconds early.
pub const LEEWAY: f64 = 1e-6;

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

/// What both clocks show while they stand still.
#[derive(Clone, Copy)]
pub struct MockTime {
    pub monotonic: f64,
    pub wall: f64,
}

pub fn to_microsecond(seconds: f64) -> f64 {
    Some((seconds * 1e6).round() / 1e6).filter(|it| it.is_finite()).unwrap_or(seconds)
}

impl Engine {
    /// The monotonic clock that timers go by.
    #[inline]
    pub fn clock(&self) -> f64 {
        self.mock.map_or_else(|| evx_clock(), |mock| mock.monotonic)
    }

    #[inline]
    pub fn is_mocked(&self) -> bool {
        self.mock.is_some()
    }

    /// The cached wall clock.
    #[inline]
    pub fn now(&self) -> f64 {
        // SAFETY: rule 1.
        let now = unsafe { ev_now(self.ev) };
        if self.is_mocked() { to_microsecond(now - LEEWAY) } else { now }
    }

    #[inline]
    pub fn update_clocks(&mut self) {
        let (monotonic, wall) =
            (self.clock(), self.mock.map_or_else(|| ev_time(), |mock| mock.wall + LEEWAY));
        // SAFETY: rule 1.
        unsafe { evx_set_clocks(self.ev, monotonic, wall) }
    }

    /// Puts every timer off by the time since the clocks were last updated.
    pub fn resume(&mut self) {
        self.shift(self.clock() - self.cached_clock());
    }

    /// Gives how far the monotonic clock has been moved without time passing, as it is when a mock begins or ends.
    pub fn set_mock(&mut self, mock: Option<MockTime>) -> f64 {
        if mock.is_some() == self.is_mocked() {
            self.mock = mock;
            return 0.0;
        }
        let before = self.clock();
        self.mock = mock;
        let distance = self.clock() - before;
        self.shift(distance);
        distance
    }

    /// Moves the cached clock, and every timer with it.
    fn shift(&mut self, seconds: f64) {
        while self.admit_earliest(f64::INFINITY) {}
        // SAFETY: rule 1.
        unsafe { evx_shift(self.ev, seconds) }
    }
}
