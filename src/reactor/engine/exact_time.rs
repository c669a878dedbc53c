//! Times and durations of a mock clock, as integers, so that sums are exact.
//!
//! The clock shows whole microseconds, and whatever falls within the current one is due. Finer digits are only carried
//! along, so that sixty sleeps of 1/60 s take a second.

use std::ops::{Add, Div, Sub};

const MICROSECOND: i128 = 1_000_000_000_000;
const SECOND: i128 = 1_000_000 * MICROSECOND;
/// Longer times are cut to this many seconds, so that no sum overflows.
const LONGEST: f64 = 1e18;

/// In attoseconds.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct ExactTime(i128);

impl ExactTime {
    pub const ZERO: Self = Self(0);
    pub const MICROSECOND: Self = Self(MICROSECOND);
    pub const MILLISECOND: Self = Self(1000 * MICROSECOND);
    /// A mock clock goes no further: 10^13 seconds.
    pub const LIMIT: Self = Self(10_000_000_000_000 * SECOND);

    /// The double that is nearest to a whole microsecond, such as 0.1, stands for that microsecond.
    pub fn from_seconds(seconds: f64) -> Self {
        let seconds = seconds.clamp(-LONGEST, LONGEST);
        let exact = Self(seconds as i128 * SECOND + (seconds.fract() * 1e18).round() as i128);
        if exact.seconds() == seconds { exact.rounded() } else { exact }
    }

    /// As `from_seconds`, for a delay that may be a date less the time `now`. Dates are coarse doubles, and their
    /// rounding errors must not add up.
    pub fn from_delay(seconds: f64, now: f64) -> Self {
        let (exact, latest) = (Self::from_seconds(seconds), now.abs() + seconds.abs());
        let is_difference = (now + seconds) - now == seconds;
        let remainder = (exact - exact.rounded()).0.abs() as f64 / 1e18;
        if is_difference && remainder <= latest.next_up() - latest { exact.rounded() } else { exact }
    }

    /// To the nearest microsecond.
    pub fn rounded(self) -> Self {
        Self((self.0 + MICROSECOND / 2).div_euclid(MICROSECOND) * MICROSECOND)
    }

    /// Rounded to a microsecond.
    pub fn seconds(self) -> f64 {
        (self.rounded().0 / MICROSECOND) as f64 / 1e6
    }

    /// The first of `offset` plus each multiple of `interval` that falls in a later microsecond.
    pub fn next_multiple(self, offset: Self, interval: Self) -> Self {
        let last_of_this_microsecond = self.rounded().0 + MICROSECOND / 2 - 1;
        Self(offset.0 + ((last_of_this_microsecond - offset.0).div_euclid(interval.0) + 1) * interval.0)
    }
}

impl Add for ExactTime {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self(self.0 + other.0)
    }
}

impl Sub for ExactTime {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        Self(self.0 - other.0)
    }
}

impl Div<u32> for ExactTime {
    type Output = Self;

    fn div(self, divisor: u32) -> Self {
        Self(self.0 / i128::from(divisor))
    }
}
