//! Child watchers. libev's own would reap Node's children, so these only observe, and the process's owner gets its
//! status too.
//!
//! A pidfd, a kqueue, `SIGCHLD` or a timer says when to poll a process. Its owner may reap it first, and then passes
//! the status on: the runtime with `report_exit`, and the supervisor with an `ExitReport`.

use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet, VecDeque};
use std::rc::{Rc, Weak};
use std::sync::Arc;

use libev_sys::EV_CHILD;

use crate::error::{Error, Result};
use crate::platform::{
    CHILD_SIGNAL, CONTINUED_STATUS, Process, ProcessState, TELLS_OF_CONTINUES, Waker, child_states,
};
use crate::reactor::base::Base;
use crate::reactor::engine::Index;
use crate::reactor::exit_reports::ExitSubscription;
use crate::reactor::internal::Purpose;
use crate::reactor::signal_hub::Subscription;

/// How often to poll a process where the system gives no notice of its exit.
const POLL_INTERVAL: f64 = 0.1;
/// How soon to poll again a child whose status is held back. The pause then doubles.
const FIRST_RETRY: f64 = 0.001;
/// How many reaped children a watcher of all children remembers having reported.
const REMEMBERED: usize = 4096;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ChildChange {
    pub pid: i32,
    /// The wait status, where the system tells.
    pub status: Option<i32>,
}

/// Who reaps a watched process.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Reaper {
    /// Without `may_use_signal`, a process whose exit only `CHILD_SIGNAL` would tell of is refused.
    Caller {
        may_use_signal: bool,
    },
    Other,
}

enum Target {
    Any,
    One { pid: i32, process: Process },
    Gone,
}

struct ChildWatch {
    target: Target,
    trace: bool,
    /// The internal watcher that says when to poll.
    trigger: Option<Index>,
    retry_after: f64,
    /// For the signal itself, or to have the status saved that comes with it.
    subscription: Option<Rc<Subscription>>,
    /// What was last seen of each process. An unreaped change shows at every poll.
    seen: HashMap<i32, ProcessState>,
    changes: VecDeque<ChildChange>,
}

impl ChildWatch {
    fn of(target: Target) -> Self {
        Self {
            target,
            trace: false,
            trigger: None,
            retry_after: FIRST_RETRY,
            subscription: None,
            seen: HashMap::new(),
            changes: VecDeque::new(),
        }
    }

    fn observe(&mut self, pid: i32, state: ProcessState) {
        let before = self.seen.insert(pid, state);
        let status = match (before, state) {
            (Some(ProcessState::Exited(_)), ProcessState::Exited(_)) => return,
            (_, ProcessState::Exited(status)) => status,
            _ if !self.trace || before == Some(state) => return,
            (_, ProcessState::Stopped(status)) => Some(status),
            (_, ProcessState::Continued) => Some(CONTINUED_STATUS),
            (Some(ProcessState::Stopped(_)), ProcessState::Running) if !TELLS_OF_CONTINUES => {
                Some(CONTINUED_STATUS)
            }
            _ => return,
        };
        self.changes.push_back(ChildChange { pid, status });
    }

    fn observe_reaped(&mut self, pid: i32, status: i32) {
        self.observe(pid, ProcessState::Exited(Some(status)));
        // The number may now go to another child.
        self.seen.remove(&pid);
    }

    /// Whether a traced process is stopped, and nothing will say when it goes on.
    fn awaits_continue(&self) -> bool {
        !TELLS_OF_CONTINUES
            && self.trace
            && self.seen.values().any(|state| matches!(state, ProcessState::Stopped(_)))
    }

    /// Gives whether every child could be polled.
    fn observe_all(&mut self) -> bool {
        let (states, is_complete) = child_states();
        if is_complete && self.seen.len() > states.len() + REMEMBERED {
            let present: HashSet<_> = states.iter().map(|&(pid, _)| pid).collect();
            self.seen.retain(|pid, _| present.contains(pid));
        }
        for (pid, state) in states {
            self.observe(pid, state);
        }
        is_complete
    }
}

#[derive(Default)]
pub struct Children {
    watches: BTreeMap<Index, ChildWatch>,
    /// The watchers that poll at each `CHILD_SIGNAL`.
    listeners: HashSet<Index>,
    /// The one that the watchers share.
    subscription: Weak<Subscription>,
    /// Of the watchers of every child.
    exit_subscriptions: BTreeMap<Index, ExitSubscription>,
    /// Watchers whose processes are checked in the next iteration.
    due: BTreeSet<Index>,
}

impl Children {
    /// `None` where there is no such signal.
    fn subscribe(&mut self, waker: Arc<Waker>) -> Result<Option<Rc<Subscription>>> {
        let Some(signal) = CHILD_SIGNAL else { return Ok(None) };
        let fresh = || Subscription::new(signal, move || waker.wake()).map(Rc::new);
        let shared = self.subscription.upgrade().map_or_else(fresh, Ok)?;
        self.subscription = Rc::downgrade(&shared);
        Ok(Some(shared))
    }

    /// `pid` 0 means every child.
    pub fn start(
        &mut self,
        base: &mut Base,
        index: Index,
        pid: i32,
        trace: bool,
        reaper: Reaper,
    ) -> Result<()> {
        if CHILD_SIGNAL.is_none() && (pid == 0 || trace) {
            return Err(Error::unsupported("This system cannot watch \"pid\" 0, nor \"trace\" a process"));
        }
        let waker = base.waker()?;
        let process = (pid != 0).then(|| Process::open(pid, &waker)).transpose()?;
        let listens = trace || process.as_ref().is_none_or(Process::needs_signal);
        if listens && reaper == (Reaper::Caller { may_use_signal: false }) {
            return Err(Error::unsupported("Only a signal would tell of this exit"));
        }
        let subscription = if listens {
            self.subscribe(waker.clone())?
        } else if reaper == Reaper::Other && process.as_ref().is_some_and(Process::may_lose_status) {
            // Only a rare status is lost without it, so that is no reason to refuse.
            self.subscribe(waker.clone()).unwrap_or(None)
        } else {
            None
        };
        let (target, trigger) = match process {
            Some(process) => {
                let trigger = add_trigger(base, &process, index)?;
                (Target::One { pid, process }, trigger)
            }
            None => {
                self.exit_subscriptions.insert(index, ExitSubscription::new(waker));
                (Target::Any, None)
            }
        };
        if listens {
            self.listeners.insert(index);
        }
        self.add(base, index, ChildWatch { trace, trigger, subscription, ..ChildWatch::of(target) });
        Ok(())
    }

    pub fn start_exited(&mut self, base: &mut Base, index: Index, exit: ChildChange) -> Result<()> {
        base.waker()?;
        self.add(base, index, ChildWatch { changes: [exit].into(), ..ChildWatch::of(Target::Gone) });
        Ok(())
    }

    fn add(&mut self, base: &Base, index: Index, watch: ChildWatch) {
        self.watches.insert(index, watch);
        self.due.insert(index);
        base.wake();
    }

    pub fn end(&mut self, base: &mut Base, index: Index) {
        self.release_process(base, index);
        self.watches.remove(&index);
        self.due.remove(&index);
    }

    fn release_process(&mut self, base: &mut Base, index: Index) {
        let Some(watch) = self.watches.get_mut(&index) else { return };
        (watch.target, watch.subscription) = (Target::Gone, None);
        let trigger = watch.trigger.take();
        base.remove_internal(trigger);
        self.listeners.remove(&index);
        self.exit_subscriptions.remove(&index);
    }

    pub fn report_exit(&mut self, base: &Base, pid: i32, status: i32) {
        let mut concerned = Vec::new();
        for (&index, watch) in &mut self.watches {
            match &watch.target {
                Target::Any => watch.observe_reaped(pid, status),
                Target::One { pid: watched, process } if *watched == pid => {
                    // The system's own status also says whether there was a core dump.
                    let known =
                        Some(process.state()).filter(|state| matches!(state, ProcessState::Exited(Some(_))));
                    watch.observe(pid, known.unwrap_or(ProcessState::Exited(Some(status))));
                }
                _ => continue,
            }
            concerned.push(index);
        }
        for index in concerned.into_iter().filter(|index| !self.watches[index].changes.is_empty()) {
            self.due.insert(index);
            base.wake();
        }
    }

    pub fn collect(&mut self, base: &mut Base) {
        let mut due = std::mem::take(&mut self.due);
        for (index, subscription) in &self.exit_subscriptions {
            let (exits, Some(watch)) = (subscription.take(), self.watches.get_mut(index)) else {
                continue;
            };
            if !exits.is_empty() {
                due.insert(*index);
            }
            for (pid, status) in exits {
                watch.observe_reaped(pid, status);
            }
        }
        if CHILD_SIGNAL.is_none() {
            // There, an exit wakes the loop without saying whose it is.
            due.extend(self.watches.keys());
        } else if self.subscription.upgrade().is_some_and(|it| it.take() > 0) {
            due.extend(&self.listeners);
        }
        for index in due {
            self.check(base, index);
        }
    }

    pub fn check(&mut self, base: &mut Base, index: Index) {
        let Some(watch) = self.watches.get_mut(&index) else { return };
        // `Some` replaces the trigger, with a timer or with nothing.
        let (mut has_exited, mut retry) = (false, None);
        match &watch.target {
            Target::Any => {
                retry = Some((!watch.observe_all() || watch.awaits_continue()).then_some(POLL_INTERVAL))
            }
            &Target::One { pid, ref process } => {
                let state =
                    watch.seen.get(&pid).copied().filter(|seen| matches!(seen, ProcessState::Exited(_)));
                let state = state.unwrap_or_else(|| process.state());
                let was_stopped = watch.awaits_continue();
                has_exited = matches!(state, ProcessState::Exited(_));
                if state == ProcessState::Ending {
                    // Its descriptor stays readable meanwhile, and would have the loop spin.
                    retry = Some(Some(watch.retry_after));
                    watch.retry_after = (watch.retry_after * 2.0).min(POLL_INTERVAL);
                }
                watch.observe(pid, state);
                if was_stopped || watch.awaits_continue() {
                    // It is a child, so the signal tells of its exit.
                    retry = retry.or(Some(watch.awaits_continue().then_some(POLL_INTERVAL)));
                }
            }
            Target::Gone => {}
        }
        if !watch.changes.is_empty() {
            base.engine.feed(index, EV_CHILD);
        }
        if has_exited {
            self.release_process(base, index);
        } else if let Some(retry) = retry {
            let earlier = watch.trigger.take();
            base.remove_internal(earlier);
            let timer = retry.and_then(|pause| base.add_internal_timer(pause, Purpose::Child(index)).ok());
            watch.trigger = timer;
        }
    }

    pub fn take_change(&mut self, base: &mut Base, index: Index) -> Option<ChildChange> {
        let watch = self.watches.get_mut(&index)?;
        let change = watch.changes.pop_front();
        if !watch.changes.is_empty() {
            base.engine.feed(index, EV_CHILD);
        }
        change
    }

    pub fn forget_changes(&mut self, index: Index) {
        if let Some(watch) = self.watches.get_mut(&index) {
            watch.changes.clear();
        }
    }
}

/// Starts the internal watcher that says when to poll a process, if it needs one.
fn add_trigger(base: &mut Base, process: &Process, owner: Index) -> Result<Option<Index>> {
    match process.fd() {
        Some(fd) => base.register_fd(fd, Purpose::Child(owner)).map(Some),
        None if process.needs_polling() => {
            base.add_internal_timer(POLL_INTERVAL, Purpose::Child(owner)).map(Some)
        }
        None => Ok(None),
    }
}
