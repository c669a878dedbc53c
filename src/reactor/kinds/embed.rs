//! Embed watchers, which become pending whenever another loop has something to do. The owner does the sweeping.
//!
//! An outer loop watches the backend descriptor of each inner one, and keeps its deadlines. It asks an inner loop
//! again only when that has changed or fallen due, so a quiet one costs nothing.

use std::cell::RefCell;
use std::collections::{BTreeMap, BTreeSet};
use std::rc::{Rc, Weak};

use libev_sys::{EV_EMBED, EV_ERROR};

use crate::error::{Error, Result};
use crate::reactor::base::Base;
use crate::reactor::deadline_map::DeadlineMap;
use crate::reactor::engine::{Index, clock};
use crate::reactor::internal::Purpose;
use crate::reactor::wait::Deadlines;
use crate::reactor::{Reactor, SharedReactor, embeddable_backends};

/// Linux nests five epoll descriptors at most, and the host's is one of them.
const LONGEST_CHAIN: usize = 4;

type Link = Weak<RefCell<Reactor>>;

struct Embedding {
    inner: Link,
    /// The internal watcher of the inner backend descriptor, and that descriptor with its epoch.
    watching: Option<(Index, (i32, u32))>,
    nesting: Nesting,
}

/// A kqueue remembers for good how deeply it has been nested, and xnu refuses to put it into one that ranks lower.
/// A new kqueue fits into any other, so an inner loop whose descriptor is refused gets a new one, and a second try.
#[derive(Clone, Copy, PartialEq)]
enum Nesting {
    Usual,
    Refused,
    /// With the epoch of the outer loop's descriptor: a new one may refuse it again.
    SecondTry(u32),
}

/// The embed watchers whose inner loops must be asked again. Those write to it, even while the outer loop is busy.
type Outdated = Rc<RefCell<BTreeSet<Index>>>;

/// An embed watcher, as its inner loop sees it.
struct Outer {
    reactor: Link,
    outdated: Outdated,
    index: Index,
}

pub struct Embeds {
    /// The reactor that this is part of.
    me: Link,
    inner: BTreeMap<Index, Embedding>,
    outdated: Outdated,
    timed: DeadlineMap,
    real: DeadlineMap,
    outer: Vec<Outer>,
}

impl Embeds {
    pub fn new(me: Link) -> Self {
        Self {
            me,
            inner: BTreeMap::new(),
            outdated: Outdated::default(),
            timed: DeadlineMap::default(),
            real: DeadlineMap::default(),
            outer: Vec::new(),
        }
    }

    pub fn start(&mut self, index: Index, other: &SharedReactor) -> Result<()> {
        let link = Rc::downgrade(other);
        if self.is_within(&link) {
            return Err(Error::invalid_state(
                "\"other\" is this loop or embeds it, which would make a cycle",
            ));
        }
        let mut inner = other.borrow_mut();
        let backend = inner.backend();
        if backend & embeddable_backends() == 0 {
            return Err(Error::unsupported(format_args!(
                "\"other\" has the backend {backend}, which cannot be embedded"
            )));
        }
        let length = self.chain_length(Self::outer_loops) + inner.embeds.chain_length(Self::inner_loops);
        if length > LONGEST_CHAIN {
            return Err(Error::invalid_state(format_args!(
                "Loops embed one another {LONGEST_CHAIN} deep at most"
            )));
        }
        if length == LONGEST_CHAIN {
            make_room_to_nest(&mut inner);
        }
        inner.embeds.outer.retain(|outer| outer.reactor.strong_count() > 0);
        inner.embeds.outer.push(Outer { reactor: self.me.clone(), outdated: self.outdated.clone(), index });
        inner.embeds.outdate_in_outer_loops();
        self.inner.insert(index, Embedding { inner: link, watching: None, nesting: Nesting::Usual });
        Ok(())
    }

    pub fn end(&mut self, base: &mut Base, index: Index) {
        let Some(embedding) = self.inner.remove(&index) else { return };
        base.remove_internal(embedding.watching.map(|(internal, _)| internal));
        self.set_deadlines(index, Deadlines::NEVER);
        self.outdated.borrow_mut().remove(&index);
        let Some(inner) = embedding.inner.upgrade() else { return };
        let outer = &mut inner.borrow_mut().embeds.outer;
        if let Some(position) = outer.iter().position(|it| it.index == index && it.reactor.ptr_eq(&self.me)) {
            outer.swap_remove(position);
        }
    }

    #[inline]
    pub fn is_embedded(&self) -> bool {
        self.outer.iter().any(|outer| outer.reactor.strong_count() > 0)
    }

    fn outer_loops(&self) -> Vec<SharedReactor> {
        self.outer.iter().filter_map(|outer| outer.reactor.upgrade()).collect()
    }

    fn inner_loops(&self) -> Vec<SharedReactor> {
        self.inner.values().filter_map(|embedding| embedding.inner.upgrade()).collect()
    }

    fn is_within(&self, other: &Link) -> bool {
        self.me.ptr_eq(other) || self.outer_loops().iter().any(|outer| outer.borrow().embeds.is_within(other))
    }

    fn chain_length(&self, neighbours: fn(&Self) -> Vec<SharedReactor>) -> usize {
        let lengths = neighbours(self).into_iter().map(|next| next.borrow().embeds.chain_length(neighbours));
        1 + lengths.max().unwrap_or(0)
    }

    #[inline]
    pub fn notify_outer_loops(&self) {
        if !self.outer.is_empty() {
            self.notify_each_outer_loop();
        }
    }

    #[cold]
    fn notify_each_outer_loop(&self) {
        self.outdate_in_outer_loops();
        for outer in self.outer_loops() {
            // One that is borrowed is asking this loop right now.
            if let Ok(mut outer) = outer.try_borrow_mut() {
                outer.notify_change();
            }
        }
    }

    #[inline]
    pub fn outdate_in_outer_loops(&self) {
        for outer in &self.outer {
            outer.outdated.borrow_mut().insert(outer.index);
            // One that is borrowed is being asked by its own outer loops, or will tell them.
            if let Some(reactor) = outer.reactor.upgrade()
                && let Ok(reactor) = reactor.try_borrow()
            {
                reactor.embeds.outdate_in_outer_loops();
            }
        }
    }

    /// Has the next `sync` ask every inner loop.
    pub fn outdate_all(&self) {
        self.outdated.borrow_mut().extend(self.inner.keys());
    }

    pub fn announce_fork(&self) {
        self.outdate_all();
        for inner in self.inner_loops() {
            inner.borrow_mut().announce_fork();
        }
    }

    /// For an event of the inner backend descriptor. One that has been replaced since may well be closed.
    pub fn serve(&mut self, base: &mut Base, index: Index, revents: u32) {
        let Some(Embedding { inner, watching: Some((_, watched)), nesting }) = self.inner.get_mut(&index)
        else {
            return;
        };
        self.outdated.borrow_mut().insert(index);
        if inner.upgrade().is_some_and(|inner| inner.borrow().backend_descriptor() != Some(*watched)) {
            return;
        }
        if revents & EV_ERROR != 0 && *nesting != Nesting::SecondTry(base.engine.backend_epoch()) {
            *nesting = Nesting::Refused;
            // The inner loop may have events that went unseen.
            self.feed(base, index, 0);
        } else {
            *nesting = Nesting::Usual;
            self.feed(base, index, revents);
        }
    }

    /// With `EV_ERROR`, the watcher stops.
    fn feed(&mut self, base: &mut Base, index: Index, revents: u32) {
        if revents & EV_ERROR != 0 {
            base.mark_inactive(index);
            self.end(base, index);
        }
        base.engine.feed(index, EV_EMBED | revents & EV_ERROR);
    }

    fn set_deadlines(&mut self, index: Index, Deadlines { timed, real }: Deadlines) {
        self.timed.set(index, timed);
        self.real.set(index, real);
    }

    /// Brings the inner loops' kernel state up to date. Gives the first times that one needs a sweep.
    #[inline]
    pub fn sync(&mut self, base: &mut Base) -> Deadlines {
        if self.inner.is_empty() {
            return Deadlines::NEVER;
        }
        let (timed_now, real_now) = (base.engine.clock(), clock());
        let mut asked = self.outdated.take();
        let due = [self.timed.due(timed_now), self.real.due(real_now)];
        asked.extend(due.into_iter().flatten().map(|(index, _)| index));
        for index in asked {
            let Some(deadlines) = self.sync_one(base, index) else {
                self.feed(base, index, EV_ERROR);
                continue;
            };
            // A deadline that has passed stays in the map, so that the loop is asked until it has been swept.
            self.set_deadlines(index, deadlines);
            if deadlines.timed < timed_now || deadlines.real < real_now {
                self.feed(base, index, 0);
            }
        }
        Deadlines { timed: self.timed.earliest(), real: self.real.earliest() }
    }

    /// `None` if the inner loop is closed or broken.
    fn sync_one(&mut self, base: &mut Base, index: Index) -> Option<Deadlines> {
        let embedding = self.inner.get_mut(&index)?;
        let inner = embedding.inner.upgrade()?;
        let mut inner = inner.borrow_mut();
        if embedding.nesting == Nesting::Refused {
            embedding.nesting = Nesting::SecondTry(base.engine.backend_epoch());
            inner.base.engine.renew_backend();
            inner.notify_change();
        }
        let (deadlines, descriptor) = inner.sync_as_embedded().ok()?;
        if embedding.watching.map(|(_, watched)| watched) != descriptor {
            base.remove_internal(embedding.watching.take().map(|(internal, _)| internal));
            if let Some((fd, epoch)) = descriptor {
                let internal = base.add_internal_io(fd, Purpose::Embed(index)).ok()?;
                embedding.watching = Some((internal, (fd, epoch)));
            }
        }
        Some(deadlines)
    }
}

/// The path events of the innermost loops would be one epoll descriptor too many.
fn make_room_to_nest(reactor: &mut Reactor) {
    let inner_loops = reactor.embeds.inner_loops();
    if inner_loops.is_empty() {
        reactor.stats.close_path_events(&mut reactor.base);
    }
    for inner in inner_loops {
        make_room_to_nest(&mut inner.borrow_mut());
    }
}
