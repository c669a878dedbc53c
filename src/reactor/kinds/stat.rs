//! Stat watchers. A hint from the kernel or a timer says when to check; `lstat` says what changed.

use std::collections::BTreeMap;
use std::path::PathBuf;

use libev_sys::{EV_ERROR, EV_STAT, EVFLAG_NOINOTIFY};

use crate::error::{Error, Result, duration};
use crate::platform::{Attributes, PathEvents, PathHint, attributes, check_path, timestamps_could_repeat};
use crate::reactor::base::Base;
use crate::reactor::engine::Index;
use crate::reactor::internal::{Purpose, Registration};

/// For an interval of 0, where the kernel's hints do not cover the path.
const DEFAULT_INTERVAL: f64 = 1.0;
const SHORTEST_INTERVAL: f64 = 0.01;

/// What a link at the end of the path stands for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum LinkMode {
    Own,
    /// The attributes are the link's, and a change of its target counts too.
    Both,
    Target,
}

/// What a watcher knows of its path. `None` stands for a path that is missing.
#[derive(Clone, Copy, Default)]
pub struct PathState {
    pub current: Option<Attributes>,
    /// From before the last event.
    pub previous: Option<Attributes>,
    /// Whether the last event was for a write that has left the attributes as they were.
    pub has_hidden_write: bool,
}

pub struct PathWatch {
    path: PathBuf,
    links: LinkMode,
    interval: f64,
    timer: Option<Index>,
    state: PathState,
    /// Only for `LinkMode::Both`.
    target: Option<Attributes>,
    /// The path was read so soon after a change that one more write could leave it as it is.
    is_racy: bool,
}

impl PathWatch {
    pub fn new(path: PathBuf, interval: f64, links: LinkMode) -> Result<Self> {
        let interval = duration("interval", interval)?;
        check_path(&path)?;
        if !path.is_absolute() {
            return Err(Error::out_of_range("path", "absolute", path.display()));
        }
        Ok(Self {
            path,
            links,
            interval,
            timer: None,
            state: PathState::default(),
            target: None,
            is_racy: false,
        })
    }

    /// Gives whether anything has changed.
    fn read(&mut self) -> bool {
        let own = attributes(&self.path, self.links == LinkMode::Target);
        let is_link = own.is_some_and(|it| it.mode & 0o170000 == 0o120000);
        let target =
            (self.links == LinkMode::Both && is_link).then(|| attributes(&self.path, true)).flatten();
        self.is_racy = [own, target].iter().flatten().any(timestamps_could_repeat);
        attributes_differ(std::mem::replace(&mut self.state.current, own), own)
            | attributes_differ(std::mem::replace(&mut self.target, target), target)
    }
}

/// What counts as a change of a path. Reading is none, or a callback that reads would cause its own next call.
/// Nor are the blocks, which the system may allot late.
pub fn attributes_differ(a: Option<Attributes>, b: Option<Attributes>) -> bool {
    let significant = |it: Attributes| Attributes { atime: Default::default(), blksize: 0, blocks: 0, ..it };
    a.map(significant) != b.map(significant)
}

#[derive(Default)]
pub struct Stats {
    watches: BTreeMap<Index, PathWatch>,
    events: Option<Registration<PathEvents>>,
}

impl Stats {
    pub fn start(&mut self, base: &mut Base, index: Index, watch: PathWatch) -> Result<()> {
        self.open_path_events(base);
        self.watches.insert(index, watch);
        if let Err(error) = self.follow_path(base, index) {
            self.end(base, index);
            return Err(error);
        }
        if let Some(watch) = self.watches.get_mut(&index) {
            watch.read();
        }
        Ok(())
    }

    pub fn end(&mut self, base: &mut Base, index: Index) {
        base.remove_internal(self.watches.remove(&index).and_then(|watch| watch.timer));
        if let Some(events) = &mut self.events {
            events.source.unwatch(index);
        }
    }

    pub fn state(&self, index: Index) -> Option<PathState> {
        self.watches.get(&index).map(|watch| watch.state)
    }

    fn open_path_events(&mut self, base: &mut Base) {
        if self.events.is_none() && !base.has_flag(EVFLAG_NOINOTIFY) {
            self.events = base.register(PathEvents::open(), PathEvents::fd, Purpose::PathEvents);
        }
    }

    /// Asks for hints on the path as it resolves now, and runs a timer if they are not enough.
    fn follow_path(&mut self, base: &mut Base, index: Index) -> Result<()> {
        let Some(watch) = self.watches.get(&index) else { return Ok(()) };
        let covered = self
            .events
            .as_mut()
            .is_some_and(|events| events.source.watch(index, &watch.path, watch.links != LinkMode::Own));
        let timer = match (watch.timer, watch.interval) {
            (timer, 0.0) if covered => {
                base.remove_internal(timer);
                None
            }
            (Some(timer), _) => Some(timer),
            (None, 0.0) => Some(base.add_internal_timer(DEFAULT_INTERVAL, Purpose::Stat(index))?),
            (None, interval) => {
                Some(base.add_internal_timer(interval.max(SHORTEST_INTERVAL), Purpose::Stat(index))?)
            }
        };
        if let Some(watch) = self.watches.get_mut(&index) {
            watch.timer = timer;
        }
        Ok(())
    }

    fn check(&mut self, base: &mut Base, index: Index, hint: PathHint) {
        if hint.rerouted {
            // It fails only in a loop that is full of watchers, and the next hint tries again.
            let _ = self.follow_path(base, index);
        }
        let Some(watch) = self.watches.get_mut(&index) else { return };
        let hidden_write = hint.written && watch.is_racy;
        let earlier = watch.state.current;
        let differs = watch.read();
        if differs || hidden_write {
            watch.state.has_hidden_write = !differs;
            if !base.engine.slot(index).is_pending() {
                watch.state.previous = earlier;
            }
            base.engine.feed(index, EV_STAT);
        }
    }

    pub fn poll(&mut self, base: &mut Base, index: Index) {
        self.check(base, index, PathHint { written: false, rerouted: true });
    }

    /// Checks the paths that the kernel has given hints for.
    pub fn collect(&mut self, base: &mut Base, revents: u32) {
        if revents & EV_ERROR != 0 {
            return self.close_path_events(base);
        }
        let hints = self.events.as_mut().map(|events| events.source.read()).unwrap_or_default();
        for (index, hint) in hints.into_iter().rev() {
            self.check(base, index, hint);
        }
    }

    /// The descriptor is an epoll set on Linux, for which a long chain of embedded loops leaves no room.
    pub fn close_path_events(&mut self, base: &mut Base) {
        if let Some(index) = self.events.take().map(|events| events.index) {
            base.remove_internal(Some(index));
            self.poll_all(base);
        }
    }

    pub fn renew_after_fork(&mut self, base: &mut Base) {
        if let Some(index) = self.events.take().map(|events| events.index) {
            base.remove_internal(Some(index));
            self.open_path_events(base);
            self.poll_all(base);
        }
    }

    fn poll_all(&mut self, base: &mut Base) {
        let all: Vec<_> = self.watches.keys().copied().collect();
        for index in all {
            self.poll(base, index);
        }
    }
}
