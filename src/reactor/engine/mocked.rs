//! Timers and periodics under a mock clock. libev still has them started, but its doubles cannot say exactly when one is due,
//! nor its heaps which of two came first. So their deadlines are kept here, and from here they become pending.

use libev_sys::{EV_PERIODIC, EV_TIMER, ev_timer};

use super::deadline_queue::DeadlineQueue;
use super::slab::Slab;
use super::{Engine, EvType, ExactTime, Index};

/// Both clocks, while they stand still.
#[derive(Clone, Copy)]
pub struct MockTime {
    pub monotonic: ExactTime,
    /// The wall clock less the monotonic one, in whole microseconds.
    pub wall_offset: ExactTime,
}

impl MockTime {
    pub fn wall(self) -> ExactTime {
        self.monotonic + self.wall_offset
    }

    pub fn delay(self, seconds: f64) -> ExactTime {
        ExactTime::from_delay(seconds, self.wall().seconds())
    }
}

pub struct Mocked {
    pub time: MockTime,
    /// libev's cached monotonic clock, exactly. Timers count from it, since it stands still for a suspended loop.
    pub cached: ExactTime,
    timers: DeadlineQueue,
    /// By the wall clock.
    periodics: DeadlineQueue,
}

fn is_started_as(slab: &Slab, kind: EvType) -> impl Fn(Index) -> bool {
    move |index| slab.slot(index).ev_type() == kind && slab.slot(index).is_started()
}

/// A timer that is further off never fires under the mock, and only libev keeps its deadline.
fn is_within_reach(seconds: f64) -> bool {
    seconds <= 2.0 * ExactTime::LIMIT.seconds()
}

/// `None` for less than a microsecond. A watcher with such a period is always due, as it is in real time.
fn period(seconds: f64) -> Option<ExactTime> {
    Some(ExactTime::from_seconds(seconds)).filter(|&period| period >= ExactTime::MICROSECOND)
}

impl Engine {
    /// libev's clock and timers must have been moved to `time` already, and none be in the wheel.
    pub(super) fn begin_mock(&mut self, time: MockTime) {
        let exact = |seconds| ExactTime::from_seconds(seconds).rounded();
        let queue_of = |kind| {
            let started = (0..self.slab.len() as Index).filter(|&it| is_started_as(&self.slab, kind)(it));
            let mut deadlines: Vec<_> = started.map(|index| (index, self.due(index))).collect();
            deadlines.sort_by(|a, b| a.1.total_cmp(&b.1));
            let mut queue = DeadlineQueue::default();
            for (index, due) in deadlines.into_iter().filter(|&(_, due)| is_within_reach(due)) {
                queue.start(index, exact(due));
            }
            queue
        };
        let (timers, periodics) = (queue_of(EvType::Timer), queue_of(EvType::Periodic));
        self.mock = Some(Box::new(Mocked { time, cached: exact(self.cached_clock()), timers, periodics }));
    }

    /// Gives the timers back to libev, in their order. Its clock must have been moved to the system's already.
    pub(super) fn end_mock(&mut self) {
        let Some(mut mock) = self.mock.take() else { return };
        let mut earliest = f64::NEG_INFINITY;
        for (index, deadline) in mock.timers.list(None, is_started_as(&self.slab, EvType::Timer)) {
            let after = (deadline.rounded() - mock.cached).seconds().max(earliest);
            earliest = after + 4.0 * f64::EPSILON * (self.cached_clock().abs() + after.abs());
            let repeat = self.repeat(index);
            self.keeping_pending(index, |engine| engine.start_timer(index, after, repeat));
        }
    }

    /// Puts every exact deadline off by the time since the clocks were last updated.
    pub(super) fn resume_mocked_timers(&mut self) {
        let Some(mock) = &mut self.mock else { return };
        let pause = mock.time.monotonic.rounded() - mock.cached.rounded();
        for (index, deadline) in mock.timers.list(None, is_started_as(&self.slab, EvType::Timer)) {
            mock.timers.postpone(index, deadline + pause);
        }
    }

    /// As `start_timer`.
    pub fn start_mocked_timer(&mut self, index: Index, after: f64, repeat: f64) {
        self.configure(index, EvType::Timer, |watcher| ev_timer { watcher, at: after, repeat });
        self.start_configured(index);
        match &mut self.mock {
            Some(mock) if is_within_reach(after) => {
                mock.timers.start(index, mock.cached + mock.time.delay(after))
            }
            Some(mock) => mock.timers.remove(index),
            None => {}
        }
    }

    /// The seconds until a started timer is due, if a mock clock can reach that.
    pub fn mocked_time_left(&self, index: Index) -> Option<f64> {
        let mock = self.mock.as_ref()?;
        Some((mock.timers.deadline(index)?.rounded() - mock.cached.rounded()).seconds())
    }

    /// Under a mock, the next time of a repeating periodic, where libev's arithmetic could miss the microsecond.
    pub(super) fn next_mocked_period(&self, offset: f64, interval: f64) -> Option<ExactTime> {
        let is_usual = interval > 0.0 && is_within_reach(interval) && is_within_reach(offset.abs());
        let now = self.mock.as_ref().filter(|_| is_usual)?.time.wall();
        let offset = ExactTime::from_seconds(offset).rounded();
        Some(period(interval).map_or(now, |interval| now.next_multiple(offset, interval)))
    }

    /// For a periodic that libev has just been given, with the result of `next_mocked_period`.
    pub(super) fn record_mocked_periodic(&mut self, index: Index, exact: Option<ExactTime>) {
        let due = self.due(index);
        if let Some(mock) = &mut self.mock {
            mock.periodics.start(index, exact.unwrap_or_else(|| ExactTime::from_seconds(due)).rounded());
        }
    }

    /// When the first timer or periodic is due, by the monotonic clock. With `time`, the first that is later than that.
    pub fn first_mocked_deadline(&mut self, time: Option<ExactTime>) -> Option<ExactTime> {
        let mock = self.mock.as_mut()?;
        let offset = mock.time.wall_offset;
        let timer = mock.timers.first_after(time, is_started_as(&self.slab, EvType::Timer));
        let periodic = mock
            .periodics
            .first_after(time.map(|it| it + offset), is_started_as(&self.slab, EvType::Periodic));
        timer.into_iter().chain(periodic.map(|it| it - offset)).min_by_key(|it| it.rounded())
    }

    /// The same as a double, which is less than `clock()` exactly if something is due.
    pub(super) fn next_mocked_deadline(&mut self) -> f64 {
        match (self.first_mocked_deadline(None), &self.mock) {
            (Some(first), Some(mock)) if first.rounded() <= mock.time.monotonic.rounded() => {
                f64::NEG_INFINITY
            }
            (first, _) => first.map_or(f64::INFINITY, ExactTime::seconds),
        }
    }

    /// Does what libev does after a poll: the earliest is invoked first, and periodics before timers.
    pub(super) fn queue_mocked(&mut self) {
        let Some(mock) = &mut self.mock else { return };
        let now = mock.time;
        let timers = mock.timers.list(Some(now.monotonic), is_started_as(&self.slab, EvType::Timer));
        let periodics = mock.periodics.list(Some(now.wall()), is_started_as(&self.slab, EvType::Periodic));
        for (index, deadline) in timers.into_iter().rev() {
            self.expire_mocked(index, deadline);
            self.feed(index, EV_TIMER);
        }
        for (index, _) in periodics.into_iter().rev() {
            self.stop(index);
            self.feed(index, EV_PERIODIC);
        }
    }

    /// As `expire`.
    fn expire_mocked(&mut self, index: Index, deadline: ExactTime) {
        let repeat = self.repeat(index);
        if repeat == 0.0 {
            self.stop(index);
        } else if !is_within_reach(repeat) {
            self.keeping_pending(index, |engine| engine.start_mocked_timer(index, repeat, repeat));
        } else if let Some(mock) = &mut self.mock {
            let next = deadline + period(repeat).unwrap_or_default();
            mock.timers.postpone(index, next.max(mock.cached));
        }
    }
}
