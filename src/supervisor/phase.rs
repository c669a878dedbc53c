//! The phases of a child, from its start to its end, as a state machine. It makes no system call: `child.rs` supplies the events and acts.

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Phase {
    Running,
    /// The child has exited unasked, and members of its tree go on.
    Lingering,
    /// The child and its tree have been asked to end, and get SIGKILL at `force_at`.
    Stopping {
        force_at: f64,
    },
    /// They have been sent SIGKILL.
    Forced,
    /// Nothing is left to wait for, and no signal is sent any more.
    Ended,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Event {
    /// `stop()`, or a timeout or `kill()` with `forceKillAfter`.
    Stop { signal: i32, force_at: f64 },
    /// `return()`.
    Force,
    /// The clock shows this time.
    Tick(f64),
    /// The child has been reaped, and its tree still has members.
    Exited,
    /// The child and its tree have ended. After SIGKILL, what we may not signal does not count.
    Gone,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Action {
    /// Send this signal, and then SIGCONT, since a stopped process would not act on it.
    Terminate(i32),
    Kill,
}

impl Phase {
    pub fn next(self, event: Event) -> (Self, Option<Action>) {
        use Phase::*;
        match (self, event) {
            (Ended, _) | (_, Event::Gone) => (Ended, None),
            (Running, Event::Exited) => (Lingering, None),
            (Running | Lingering, Event::Stop { signal, force_at }) => {
                (Stopping { force_at }, Some(Action::Terminate(signal)))
            }
            (Stopping { force_at }, Event::Stop { force_at: asked, .. }) => {
                (Stopping { force_at: force_at.min(asked) }, None)
            }
            (Stopping { force_at }, Event::Tick(now)) if now >= force_at => (Forced, Some(Action::Kill)),
            // Again at each tick, for a member that was being forked as the signal came.
            (_, Event::Force) | (Forced, Event::Tick(_)) => (Forced, Some(Action::Kill)),
            _ => (self, None),
        }
    }

    pub fn is_stopping(self) -> bool {
        matches!(self, Self::Stopping { .. } | Self::Forced)
    }

    /// Whether no process holds the exit event back.
    pub fn allows_exit(self) -> bool {
        matches!(self, Self::Lingering | Self::Ended)
    }
}

#[cfg(test)]
mod tests {
    use super::Phase::*;
    use super::{Action, Event};

    const TERM: i32 = 15;

    #[test]
    fn a_second_stop_only_brings_the_kill_forward() {
        let stop = |force_at| Event::Stop { signal: TERM, force_at };
        assert_eq!(Running.next(stop(5.0)), (Stopping { force_at: 5.0 }, Some(Action::Terminate(TERM))));
        assert_eq!(Stopping { force_at: 5.0 }.next(stop(9.0)), (Stopping { force_at: 5.0 }, None));
        assert_eq!(Stopping { force_at: 5.0 }.next(stop(2.0)), (Stopping { force_at: 2.0 }, None));
        assert_eq!(Forced.next(stop(2.0)), (Forced, None));
    }

    #[test]
    fn the_kill_is_never_early_and_the_exit_of_the_child_does_not_call_it_off() {
        let stopping = Stopping { force_at: 5.0 };
        assert_eq!(stopping.next(Event::Tick(4.999)), (stopping, None));
        assert_eq!(stopping.next(Event::Exited), (stopping, None));
        assert_eq!(stopping.next(Event::Tick(5.0)), (Forced, Some(Action::Kill)));
    }

    #[test]
    fn nothing_is_signalled_after_the_end() {
        let stop = Event::Stop { signal: TERM, force_at: 0.0 };
        for event in [stop, Event::Force, Event::Tick(f64::MAX), Event::Exited, Event::Gone] {
            assert_eq!(Ended.next(event), (Ended, None));
        }
    }
}
