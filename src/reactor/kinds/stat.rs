//! Stat watchers. A hint from the kernel or a timer says when to check; `lstat` says what changed.

use std::collections::BTreeMap;
use std::path::PathBuf;

use libev_sys::{EV_ERROR, EV_STAT, EVFLAG_NOINOTIFY};

use crate::error::{Error, Result, duration};
use crate::platform::{Attributes, PathEvents, PathHint, attributes, check_path, timestamps_could_repeat};
use crate::reactor::engine::Index;
use crate::reactor::internal::{Purpose, Registration};
use crate::reactor::watcher::Role;
use crate::reactor::{Handle, Reactor, Start};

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

struct PathWatch {
    path: PathBuf,
    links: LinkMode,
    interval: f64,
    timer: Option<Index>,
    current: Option<Attributes>,
    previous: Option<Attributes>,
    /// Only for `LinkMode::Both`.
    target: Option<Attributes>,
    /// The path was read so soon after a change that one more write could leave it as it is.
    is_racy: bool,
    /// The last event was for such a write.
    has_hidden_write: bool,
}

impl PathWatch {
    /// Gives whether anything has changed.
    fn read(&mut self) -> bool {
        let own = attributes(&self.path, self.links == LinkMode::Target);
        let is_link = own.is_some_and(|it| it.mode & 0o170000 == 0o120000);
        let target =
            (self.links == LinkMode::Both && is_link).then(|| attributes(&self.path, true)).flatten();
        self.is_racy = [own, target].iter().flatten().any(timestamps_could_repeat);
        attributes_differ(std::mem::replace(&mut self.current, own), own)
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

impl Reactor {
    pub fn start_stat(
        &mut self,
        start: Start,
        path: PathBuf,
        interval: f64,
        links: LinkMode,
    ) -> Result<Handle> {
        let interval = duration("interval", interval)?;
        check_path(&path)?;
        if !path.is_absolute() {
            return Err(Error::out_of_range("path", "absolute", path.display()));
        }
        self.activate(start, Role::Stat, |reactor, index| {
            reactor.open_path_events();
            let watch = PathWatch {
                path,
                links,
                interval,
                timer: None,
                target: None,
                current: None,
                previous: None,
                is_racy: false,
                has_hidden_write: false,
            };
            reactor.stats.watches.insert(index, watch);
            reactor.follow_path(index).inspect_err(|_| reactor.end_stat(index))?;
            reactor.stats.watches.get_mut(&index).map(PathWatch::read);
            Ok(())
        })
    }

    pub(in crate::reactor) fn end_stat(&mut self, index: Index) {
        let timer = self.stats.watches.remove(&index).and_then(|watch| watch.timer);
        self.remove_internal(timer);
        self.stats.events.iter_mut().for_each(|events| events.source.unwatch(index));
    }

    /// The attributes now and before the last change. `None` if the watcher has stopped.
    pub fn stat_attributes(&mut self, handle: Handle) -> Result<Option<[Option<Attributes>; 2]>> {
        let watch = self.resolve_active(handle, Role::Stat)?.and_then(|index| self.stats.watches.get(&index));
        Ok(watch.map(|watch| [watch.current, watch.previous]))
    }

    /// Whether the last event was for a write that has left the attributes as they were.
    pub fn stat_has_hidden_write(&mut self, handle: Handle) -> Result<bool> {
        let watch = self.resolve_active(handle, Role::Stat)?.and_then(|index| self.stats.watches.get(&index));
        Ok(watch.is_some_and(|watch| watch.has_hidden_write))
    }

    fn open_path_events(&mut self) {
        if self.stats.events.is_none() && !self.has_flag(EVFLAG_NOINOTIFY) {
            self.stats.events = self.register(PathEvents::open(), PathEvents::fd, Purpose::PathEvents);
        }
    }

    /// Asks for hints on the path as it resolves now, and runs a timer if they are not enough.
    fn follow_path(&mut self, index: Index) -> Result<()> {
        let Some(watch) = self.stats.watches.get(&index) else { return Ok(()) };
        let covered = self
            .stats
            .events
            .as_mut()
            .is_some_and(|events| events.source.watch(index, &watch.path, watch.links != LinkMode::Own));
        let timer = match (watch.timer, watch.interval) {
            (timer, 0.0) if covered => {
                self.remove_internal(timer);
                None
            }
            (Some(timer), _) => Some(timer),
            (None, 0.0) => Some(self.add_internal_timer(DEFAULT_INTERVAL, Purpose::Stat(index))?),
            (None, interval) => {
                Some(self.add_internal_timer(interval.max(SHORTEST_INTERVAL), Purpose::Stat(index))?)
            }
        };
        self.stats.watches.entry(index).and_modify(|watch| watch.timer = timer);
        Ok(())
    }

    fn check_stat(&mut self, index: Index, hint: PathHint) {
        if hint.rerouted {
            // It fails only in a loop that is full of watchers, and the next hint tries again.
            let _ = self.follow_path(index);
        }
        let Some(watch) = self.stats.watches.get_mut(&index) else { return };
        let hidden_write = hint.written && watch.is_racy;
        let earlier = watch.current;
        let differs = watch.read();
        if differs || hidden_write {
            watch.has_hidden_write = !differs;
            if !self.engine.slot(index).is_pending() {
                watch.previous = earlier;
            }
            self.engine.feed(index, EV_STAT);
        }
    }

    pub(in crate::reactor) fn poll_stat(&mut self, index: Index) {
        self.check_stat(index, PathHint { written: false, rerouted: true });
    }

    pub(in crate::reactor) fn collect_path_events(&mut self, revents: u32) {
        if revents & EV_ERROR != 0 {
            return self.close_path_events();
        }
        let hints = self.stats.events.as_mut().map(|events| events.source.read()).unwrap_or_default();
        hints.into_iter().rev().for_each(|(index, hint)| self.check_stat(index, hint));
    }

    /// The descriptor is an epoll set on Linux, for which a long chain of embedded loops leaves no room.
    pub(in crate::reactor) fn close_path_events(&mut self) {
        self.replace_path_events(|_| {});
    }

    pub(in crate::reactor) fn renew_path_events(&mut self) {
        self.replace_path_events(Self::open_path_events);
    }

    fn replace_path_events(&mut self, open: fn(&mut Self)) {
        let Some(index) = self.stats.events.take().map(|events| events.index) else { return };
        self.remove_internal(Some(index));
        open(self);
        let all: Vec<_> = self.stats.watches.keys().copied().collect();
        all.into_iter().for_each(|index| self.poll_stat(index));
    }
}
