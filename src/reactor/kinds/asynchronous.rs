//! Async watchers, which any thread can make pending through an address.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::atomic::{AtomicU64, Ordering::SeqCst};
use std::sync::{Arc, Mutex};

use libev_sys::EV_ASYNC;

use crate::error::{Error, Result};
use crate::lock::lock;
use crate::platform::Waker;
use crate::reactor::engine::Index;
use crate::reactor::watcher::Role;
use crate::reactor::{Handle, Reactor, Start};

/// A loop's watchers that have been sent to.
type Inbox = Arc<Mutex<BTreeSet<Index>>>;

struct Recipient {
    index: Index,
    inbox: Inbox,
    waker: Arc<Waker>,
}

static DIRECTORY: Mutex<BTreeMap<u64, Recipient>> = Mutex::new(BTreeMap::new());

/// Never given twice, so a stale address reaches nobody.
pub fn new_async_address() -> u64 {
    static LAST: AtomicU64 = AtomicU64::new(0);
    LAST.fetch_add(1, SeqCst) + 1
}

/// Does nothing unless a watcher is active at `address`.
pub fn send_async(address: u64) {
    if let Some(Recipient { index, inbox, waker }) = lock(&DIRECTORY).get(&address) {
        lock(inbox).insert(*index);
        waker.wake();
    }
}

/// An entry in the directory.
struct Listing(u64);

impl Drop for Listing {
    fn drop(&mut self) {
        if let Some(Recipient { index, inbox, .. }) = lock(&DIRECTORY).remove(&self.0) {
            lock(&inbox).remove(&index);
        }
    }
}

#[derive(Default)]
pub struct Asyncs {
    listings: BTreeMap<Index, Listing>,
    inbox: Inbox,
}

impl Reactor {
    pub fn start_async(&mut self, start: Start, address: u64) -> Result<Handle> {
        self.activate(start, Role::Async, |reactor, index| {
            let (waker, mut directory) = (reactor.waker()?, lock(&DIRECTORY));
            if directory.contains_key(&address) {
                return Err(Error::invalid_state(format_args!("Another watcher has the address {address}")));
            }
            directory.insert(address, Recipient { index, inbox: reactor.asyncs.inbox.clone(), waker });
            reactor.asyncs.listings.insert(index, Listing(address));
            Ok(())
        })
    }

    pub(in crate::reactor) fn end_async(&mut self, index: Index) {
        self.asyncs.listings.remove(&index);
    }

    pub(in crate::reactor) fn collect_asyncs(&mut self) {
        let sent = std::mem::take(&mut *lock(&self.asyncs.inbox));
        sent.into_iter().rev().for_each(|index| self.engine.feed(index, EV_ASYNC));
    }
}
