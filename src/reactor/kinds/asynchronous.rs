//! Async watchers, which any thread can make pending through an address.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::SeqCst};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use libev_sys::EV_ASYNC;

use crate::error::{Error, Result};
use crate::platform::Waker;
use crate::reactor::engine::Index;
use crate::reactor::watcher::Role;
use crate::reactor::{Handle, Reactor, Start};

struct Mailbox {
    sent: AtomicBool,
    waker: Arc<Waker>,
}

fn directory() -> MutexGuard<'static, BTreeMap<u64, Arc<Mailbox>>> {
    static DIRECTORY: Mutex<BTreeMap<u64, Arc<Mailbox>>> = Mutex::new(BTreeMap::new());
    DIRECTORY.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Never given twice, so a stale address reaches nobody.
pub fn new_async_address() -> u64 {
    static LAST: AtomicU64 = AtomicU64::new(0);
    LAST.fetch_add(1, SeqCst) + 1
}

/// Does nothing unless a watcher is active at `address`.
pub fn send_async(address: u64) {
    if let Some(mailbox) = directory().get(&address) {
        mailbox.sent.store(true, SeqCst);
        mailbox.waker.wake();
    }
}

/// A mailbox's entry in the directory.
struct Listing {
    address: u64,
    mailbox: Arc<Mailbox>,
}

impl Drop for Listing {
    fn drop(&mut self) {
        directory().remove(&self.address);
    }
}

#[derive(Default)]
pub struct Asyncs(BTreeMap<Index, Listing>);

impl Reactor {
    pub fn start_async(&mut self, start: Start, address: u64) -> Result<Handle> {
        self.activate(start, Role::Async, |reactor, index| {
            let mailbox = Arc::new(Mailbox { sent: AtomicBool::new(false), waker: reactor.waker()? });
            let is_ours =
                Arc::ptr_eq(directory().entry(address).or_insert_with(|| mailbox.clone()), &mailbox);
            if !is_ours {
                return Err(Error::invalid_state(format_args!("Another watcher has the address {address}")));
            }
            reactor.asyncs.0.insert(index, Listing { address, mailbox });
            Ok(())
        })
    }

    pub(in crate::reactor) fn end_async(&mut self, index: Index) {
        self.asyncs.0.remove(&index);
    }

    pub(in crate::reactor) fn collect_asyncs(&mut self) {
        for (&index, listing) in self.asyncs.0.iter().rev() {
            if listing.mailbox.sent.swap(false, SeqCst) {
                self.engine.feed(index, EV_ASYNC);
            }
        }
    }
}
