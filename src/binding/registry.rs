//! This thread's open loops, by id. An id is never used twice.

use std::cell::{Cell, RefCell, RefMut};
use std::mem::ManuallyDrop;
use std::ops::{Deref, DerefMut};
use std::rc::Rc;

use napi::Env;
use napi::sys::napi_env;

use super::errors::throwing;
use super::ids::LoopId;
use super::journal::{HeaderCell, Journal, JournalView};
use crate::error::{Error, Fault, Result};
use crate::host::Host;
use crate::reactor::{Reactor, SharedReactor};

/// An id is a position in the table, and above it a serial number.
const MAX_LOOPS: u64 = 1 << 20;

pub struct LoopEntry {
    id: LoopId,
    env: napi_env,
    journal: Journal,
    is_mockable: bool,
    /// Before the reactor, so that it stops waiting before the descriptors close.
    pub host: RefCell<Option<Host>>,
    reactor: SharedReactor,
}

#[derive(Default)]
struct Table {
    entries: Vec<Option<Rc<LoopEntry>>>,
    vacant: Vec<usize>,
}

thread_local! {
    // Environments close their loops themselves. At process exit it would be too late to call the host.
    static TABLE: ManuallyDrop<RefCell<Table>> =
        const { ManuallyDrop::new(RefCell::new(Table { entries: Vec::new(), vacant: Vec::new() })) };
    static SERIAL: Cell<u64> = const { Cell::new(0) };
}

pub fn insert(env: napi_env, journal: Journal, is_mockable: bool, reactor: SharedReactor) -> Result<LoopId> {
    TABLE.with(|table| {
        let Table { entries, vacant } = &mut *table.borrow_mut();
        let position = vacant.pop().unwrap_or(entries.len());
        if position as u64 == MAX_LOOPS {
            return Err(Error::invalid_state(format_args!("A thread has {MAX_LOOPS} loops open at most")));
        }
        SERIAL.set(SERIAL.get() + 1);
        let id = LoopId((SERIAL.get() * MAX_LOOPS + position as u64) as f64);
        entries.resize(entries.len().max(position + 1), None);
        entries[position] =
            Some(Rc::new(LoopEntry { id, env, journal, is_mockable, host: RefCell::new(None), reactor }));
        Ok(id)
    })
}

fn position_of(id: LoopId) -> usize {
    (id.0 as i64 as u64 % MAX_LOOPS) as usize
}

#[cold]
fn in_mid_call() -> Error {
    Error::invalid_state("A loop is in the middle of another call")
}

#[inline]
pub fn find(id: LoopId) -> Result<Rc<LoopEntry>> {
    let entry = TABLE.with(|table| table.borrow().entries.get(position_of(id)).cloned().flatten());
    entry.filter(|entry| entry.id == id).ok_or_else(|| Error::new(Fault::LoopClosed, "The loop is closed"))
}

pub fn remove(id: LoopId) -> Result<()> {
    // Holding it here lets it drop outside the borrow of the table.
    let _entry = find(id)?;
    TABLE.with(|table| {
        let mut table = table.borrow_mut();
        table.entries[position_of(id)] = None;
        table.vacant.push(position_of(id));
        if table.vacant.len() == table.entries.len() {
            *table = Table::default();
        }
    });
    Ok(())
}

fn ids_where(is_wanted: impl Fn(&LoopEntry) -> bool) -> Vec<LoopId> {
    TABLE.with(|table| {
        table.borrow().entries.iter().flatten().filter(|it| is_wanted(it)).map(|it| it.id).collect()
    })
}

pub fn ids() -> Vec<LoopId> {
    ids_where(|_| true)
}

pub fn ids_of(env: napi_env) -> Vec<LoopId> {
    ids_where(|entry| entry.env == env)
}

pub fn mockable_ids() -> Vec<LoopId> {
    ids_where(|entry| entry.is_mockable)
}

/// Calls `body` with each loop that follows a mock clock.
pub fn each_mockable(mut body: impl FnMut(&mut Reactor) -> Result<()>) -> Result<()> {
    for id in mockable_ids() {
        body(&mut *find(id)?.borrow()?)?;
    }
    Ok(())
}

impl LoopEntry {
    /// The binding's only way to the reactor, so no call finds that behind its journal.
    #[inline]
    pub fn borrow(&self) -> Result<Borrowed<'_>> {
        let reactor = self.reactor.try_borrow_mut().map_err(|_| in_mid_call())?;
        let mut borrowed = Borrowed { reactor, journal: self.journal.open()?, entry: self };
        borrowed.journal.read_into(&mut borrowed.reactor)?;
        Ok(borrowed)
    }

    /// For an outer loop, which reads no journal. From here on, this one stays empty while `embed` leaves it embedded.
    pub fn embed<T>(&self, embed: impl FnOnce(&SharedReactor) -> Result<T>) -> Result<T> {
        // If it is busy, it is the outer loop itself, which `embed` refuses.
        let _ = self.borrow();
        let outcome = embed(&self.reactor);
        let _ = self.borrow();
        outcome
    }
}

/// When it ends, the journal and the host learn what has become of the loop.
pub struct Borrowed<'call> {
    reactor: RefMut<'call, Reactor>,
    pub journal: JournalView<'call>,
    pub entry: &'call LoopEntry,
}

impl Deref for Borrowed<'_> {
    type Target = Reactor;

    fn deref(&self) -> &Reactor {
        &self.reactor
    }
}

impl DerefMut for Borrowed<'_> {
    fn deref_mut(&mut self) -> &mut Reactor {
        &mut self.reactor
    }
}

impl Drop for Borrowed<'_> {
    #[inline]
    fn drop(&mut self) {
        self.journal.cell(HeaderCell::MinDeadline).set(self.reactor.min_recordable_deadline());
        if let Some(host) = &*self.entry.host.borrow() {
            host.callback.set_ref(self.reactor.keeps_host_alive());
        }
    }
}

#[inline]
pub fn borrowing<T>(env: Env, id: LoopId, body: impl FnOnce(&mut Borrowed) -> Result<T>) -> napi::Result<T> {
    throwing(env, || body(&mut find(id)?.borrow()?))
}

/// For a call that cannot affect what the loop waits for.
#[inline]
pub fn query<T>(env: Env, id: LoopId, body: impl FnOnce(&mut Reactor) -> Result<T>) -> napi::Result<T> {
    borrowing(env, id, |reactor| body(reactor))
}

/// For a call after which a waiting host must plan its wait anew.
#[inline]
pub fn change<T>(env: Env, id: LoopId, body: impl FnOnce(&mut Reactor) -> Result<T>) -> napi::Result<T> {
    change_with(env, id, Reactor::notify_change, body)
}

#[inline]
pub fn change_with<T>(
    env: Env,
    id: LoopId,
    notify: fn(&mut Reactor),
    body: impl FnOnce(&mut Reactor) -> Result<T>,
) -> napi::Result<T> {
    borrowing(env, id, |reactor| {
        let outcome = body(reactor);
        notify(reactor);
        outcome
    })
}
