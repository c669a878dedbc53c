//! How a mock clock moves while a program never comes to rest. Real time would pass meanwhile, and a program that
//! polls relies on that. But work that ends by itself should take no time, and the two look alike at first.

use super::engine::ExactTime;

/// Counts rounds of work, and says when and how far the clock moves. The default is for a program that has just rested.
#[derive(Clone, Copy, Default)]
pub struct BusyTime {
    /// Where the last round has left the clock.
    time: ExactTime,
    /// For how many rounds it has been there.
    rounds: u32,
    /// Whether the last round has moved it, and not as far as a deadline.
    is_moving: bool,
    /// The sum of the steps so far.
    elapsed: ExactTime,
    /// How many deadlines they have reached.
    deadlines: u32,
}

impl BusyTime {
    /// For this many rounds the clock stands still.
    pub const FIRST_PAUSE: u32 = 1024;
    /// It stands again at each deadline, so that what the callbacks begin sees that time. Each pause is half as long as
    /// the last, down to this, or a day of ticks would take too long.
    const SHORTEST_PAUSE: u32 = 20;
    /// Each step is this part of those before, so that a day passes within some thousand rounds.
    const GROWTH: u32 = 256;

    /// Counts a round. Gives the time to move the clock to, if it is to move, and that is `deadline` at most.
    pub fn count_round(&mut self, now: ExactTime, deadline: Option<ExactTime>) -> Option<ExactTime> {
        if now != self.time {
            (self.time, self.rounds, self.is_moving) = (now, 0, false);
        }
        self.rounds += 1;
        let pause = Self::FIRST_PAUSE.unbounded_shr(self.deadlines).max(Self::SHORTEST_PAUSE);
        if !self.is_moving && self.rounds <= pause {
            return None;
        }
        let step = (self.elapsed / Self::GROWTH).rounded().max(ExactTime::MICROSECOND);
        let (time, is_moving) = match deadline {
            Some(deadline) if deadline.rounded() <= (now + step).rounded() => (deadline, false),
            Some(_) => (now + step, true),
            // Nothing else would keep the steps from growing without end.
            None => (now + step.min(ExactTime::MILLISECOND), true),
        };
        let deadlines = self.deadlines.saturating_add(u32::from(!is_moving));
        *self = Self { time, rounds: 0, is_moving, elapsed: self.elapsed + (time - now), deadlines };
        Some(time)
    }
}
