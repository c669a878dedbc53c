//! Embed watchers: pending whenever another loop has something to do. The owner does the sweeping.
//! An outer loop keeps the deadlines of its inner ones, and asks only those that have changed or fallen due.

use std::cell::RefCell;
use std::collections::{BTreeMap, BTreeSet};
use std::rc::{Rc, Weak};

use libev_sys::{EV_EMBED, EV_ERROR};

use crate::error::{Error, Result};
use crate::reactor::deadline_map::DeadlineMap;
use crate::reactor::engine::{Index, clock};
use crate::reactor::internal::Purpose;
use crate::reactor::wait::Deadlines;
use crate::reactor::watcher::Role;
use crate::reactor::{Handle, Reactor, SharedReactor, Start, embeddable_backends};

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

#[derive(Default)]
pub struct Embeds {
    inner: BTreeMap<Index, Embedding>,
    outdated: Outdated,
    timed: DeadlineMap,
    real: DeadlineMap,
    outer: Vec<Outer>,
}

const NEVER: Deadlines = Deadlines { timed: f64::INFINITY, real: f64::INFINITY };

impl Embeds {
    fn set_deadlines(&mut self, index: Index, Deadlines { timed, real }: Deadlines) {
        self.timed.set(index, timed);
        self.real.set(index, real);
    }
}

impl Reactor {
    pub fn start_embed(&mut self, start: Start, other: &SharedReactor) -> Result<Handle> {
        let link = Rc::downgrade(other);
        if self.is_within(&link) {
            return Err(Error::invalid_state(
                "\"other\" is this loop or embeds it, which would make a cycle",
            ));
        }
        let mut inner = other.borrow_mut();
        if inner.backend() & embeddable_backends() == 0 {
            let backend = inner.backend();
            return Err(Error::unsupported(format_args!(
                "\"other\" has the backend {backend}, which cannot be embedded"
            )));
        }
        let length = self.chain_length(Self::outer_loops) + inner.chain_length(Self::inner_loops);
        if length > LONGEST_CHAIN {
            return Err(Error::invalid_state(format_args!(
                "Loops embed one another {LONGEST_CHAIN} deep at most"
            )));
        }
        self.activate(start, Role::Embed, |reactor, index| {
            if length == LONGEST_CHAIN {
                inner.make_room_to_nest();
            }
            inner.embeds.outer.retain(|outer| outer.reactor.strong_count() > 0);
            inner.embeds.outer.push(Outer {
                reactor: reactor.me.clone(),
                outdated: reactor.embeds.outdated.clone(),
                index,
            });
            inner.outdate_in_outer_loops();
            reactor
                .embeds
                .inner
                .insert(index, Embedding { inner: link, watching: None, nesting: Nesting::Usual });
            Ok(())
        })
    }

    pub(in crate::reactor) fn end_embed(&mut self, index: Index) {
        let Some(embedding) = self.embeds.inner.remove(&index) else { return };
        self.remove_internal(embedding.watching.map(|(internal, _)| internal));
        self.embeds.set_deadlines(index, NEVER);
        self.embeds.outdated.borrow_mut().remove(&index);
        if let Some(inner) = embedding.inner.upgrade() {
            let outer = &mut inner.borrow_mut().embeds.outer;
            outer
                .iter()
                .position(|it| it.index == index && it.reactor.ptr_eq(&self.me))
                .map(|position| outer.swap_remove(position));
        }
    }

    /// The path events of the innermost loops would be one epoll descriptor too many.
    fn make_room_to_nest(&mut self) {
        match &self.inner_loops()[..] {
            [] => self.close_path_events(),
            loops => loops.iter().for_each(|inner| inner.borrow_mut().make_room_to_nest()),
        }
    }

    #[inline]
    pub(in crate::reactor) fn is_embedded(&self) -> bool {
        self.embeds.outer.iter().any(|outer| outer.reactor.strong_count() > 0)
    }

    fn outer_loops(&self) -> Vec<SharedReactor> {
        self.embeds.outer.iter().filter_map(|outer| outer.reactor.upgrade()).collect()
    }

    fn inner_loops(&self) -> Vec<SharedReactor> {
        self.embeds.inner.values().filter_map(|embedding| embedding.inner.upgrade()).collect()
    }

    fn is_within(&self, other: &Link) -> bool {
        self.me.ptr_eq(other) || self.outer_loops().iter().any(|outer| outer.borrow().is_within(other))
    }

    fn chain_length(&self, neighbours: fn(&Self) -> Vec<SharedReactor>) -> usize {
        1 + neighbours(self).iter().map(|next| next.borrow().chain_length(neighbours)).max().unwrap_or(0)
    }

    #[inline]
    pub(in crate::reactor) fn notify_outer_loops(&self) {
        if !self.embeds.outer.is_empty() {
            self.notify_each_outer_loop();
        }
    }

    #[cold]
    fn notify_each_outer_loop(&self) {
        self.outdate_in_outer_loops();
        for outer in self.outer_loops() {
            // One that is busy is looking at this loop right now.
            if let Ok(mut outer) = outer.try_borrow_mut() {
                outer.notify_change();
            }
        }
    }

    #[inline]
    pub(in crate::reactor) fn outdate_in_outer_loops(&self) {
        for outer in &self.embeds.outer {
            outer.outdated.borrow_mut().insert(outer.index);
            // One that is busy is being asked by its own outer loops, or will tell them.
            outer
                .reactor
                .upgrade()
                .inspect(|it| it.try_borrow().iter().for_each(|it| it.outdate_in_outer_loops()));
        }
    }

    pub(in crate::reactor) fn recheck_embeds(&self) {
        self.embeds.outdated.borrow_mut().extend(self.embeds.inner.keys());
    }

    pub(in crate::reactor) fn announce_fork_to_embedded(&self) {
        self.recheck_embeds();
        self.inner_loops().iter().for_each(|inner| inner.borrow_mut().announce_fork());
    }

    /// An event of the inner backend descriptor. One that has been replaced since may well be closed.
    pub(in crate::reactor) fn serve_embed(&mut self, index: Index, revents: u32) {
        let Some(Embedding { inner, watching: Some((_, watched)), nesting }) =
            self.embeds.inner.get_mut(&index)
        else {
            return;
        };
        self.embeds.outdated.borrow_mut().insert(index);
        if inner.upgrade().is_some_and(|inner| inner.borrow().backend_descriptor() != Some(*watched)) {
            return;
        }
        if revents & EV_ERROR != 0 && *nesting != Nesting::SecondTry(self.waiting.backend_epoch) {
            *nesting = Nesting::Refused;
            // The inner loop may have events that went unseen.
            self.signal_embed(index, 0);
        } else {
            *nesting = Nesting::Usual;
            self.signal_embed(index, revents);
        }
    }

    fn signal_embed(&mut self, index: Index, revents: u32) {
        if revents & EV_ERROR != 0 {
            self.deactivate(index);
        }
        self.engine.feed(index, EV_EMBED | revents & EV_ERROR);
    }

    /// Brings the inner loops' kernel state up to date. Gives the first times that one needs a sweep.
    #[inline]
    pub(in crate::reactor) fn sync_embeds(&mut self) -> Deadlines {
        if self.embeds.inner.is_empty() {
            return NEVER;
        }
        let (timed_now, real_now) = (self.engine.clock(), clock());
        let mut asked = self.embeds.outdated.take();
        let due = [self.embeds.timed.due(timed_now), self.embeds.real.due(real_now)];
        asked.extend(due.into_iter().flatten().map(|(index, _)| index));
        for index in asked {
            let Some(deadlines) = self.sync_embed(index) else {
                self.signal_embed(index, EV_ERROR);
                continue;
            };
            // A deadline that has passed stays in the map, so that the loop is asked until it has been swept.
            self.embeds.set_deadlines(index, deadlines);
            if deadlines.timed < timed_now || deadlines.real < real_now {
                self.signal_embed(index, 0);
            }
        }
        Deadlines { timed: self.embeds.timed.earliest(), real: self.embeds.real.earliest() }
    }

    /// `None` if the inner loop is closed or broken.
    fn sync_embed(&mut self, index: Index) -> Option<Deadlines> {
        let Embedding { inner, watching, nesting } = self.embeds.inner.get_mut(&index)?;
        let (inner, watching) = (inner.upgrade()?, *watching);
        let mut inner = inner.borrow_mut();
        if *nesting == Nesting::Refused {
            *nesting = Nesting::SecondTry(self.waiting.backend_epoch);
            inner.engine.renew_backend();
            inner.notify_change();
        }
        let (deadline, descriptor) = match (inner.suspended, inner.has_forked()) {
            (true, _) => (NEVER, None),
            // Its kernel state is still the parent's, and the sweep will renew it.
            (_, true) => (Deadlines { real: f64::NEG_INFINITY, ..NEVER }, None),
            _ => {
                let Deadlines { timed, real } = inner.sync().ok()?;
                let timed = timed.min(inner.engine.next_timer());
                let real = if inner.arm_urgent_poller() { real } else { f64::NEG_INFINITY };
                (Deadlines { timed, real }, inner.backend_descriptor())
            }
        };
        if descriptor.is_some() {
            inner.disarm_timer_fd();
        }
        if watching.map(|(_, watched)| watched) != descriptor {
            self.embeds.inner.get_mut(&index)?.watching = None;
            self.remove_internal(watching.map(|(internal, _)| internal));
            if let Some((fd, epoch)) = descriptor {
                let internal = self.add_internal_io(fd, Purpose::Embed(index)).ok()?;
                self.embeds.inner.get_mut(&index)?.watching = Some((internal, (fd, epoch)));
            }
        }
        Some(deadline)
    }
}
