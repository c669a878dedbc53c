//! Async watchers, which any thread can make pending through an address.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::atomic::{AtomicU64, Ordering::SeqCst};
use std::sync::{Arc, Mutex};

use libev_sys::EV_ASYNC;

use crate::error::{Error, Result};
use crate::lock::lock;
use crate::platform::Waker;
use crate::reactor::base::Base;
use crate::reactor::engine::Index;

/// A loop's watchers that have been sent to.
type SentSet = Arc<Mutex<BTreeSet<Index>>>;

struct Recipient {
    index: Index,
    sent_to: SentSet,
    waker: Arc<Waker>,
}

static RECIPIENTS: Mutex<BTreeMap<u64, Recipient>> = Mutex::new(BTreeMap::new());

/// Never given twice, so a stale address reaches nobody.
pub fn new_async_address() -> u64 {
    static LAST: AtomicU64 = AtomicU64::new(0);
    LAST.fetch_add(1, SeqCst) + 1
}

/// Does nothing unless a watcher is active at `address`.
pub fn send_async(address: u64) {
    if let Some(Recipient { index, sent_to, waker }) = lock(&RECIPIENTS).get(&address) {
        lock(sent_to).insert(*index);
        waker.wake();
    }
}

/// Removes its address from `RECIPIENTS` when it is dropped.
struct AddressGuard(u64);

impl Drop for AddressGuard {
    fn drop(&mut self) {
        if let Some(Recipient { index, sent_to, .. }) = lock(&RECIPIENTS).remove(&self.0) {
            lock(&sent_to).remove(&index);
        }
    }
}

#[derive(Default)]
pub struct Asyncs {
    addresses: BTreeMap<Index, AddressGuard>,
    sent_to: SentSet,
}

impl Asyncs {
    pub fn start(&mut self, base: &mut Base, index: Index, address: u64) -> Result<()> {
        let waker = base.waker()?;
        let mut recipients = lock(&RECIPIENTS);
        if recipients.contains_key(&address) {
            return Err(Error::invalid_state(format_args!("Another watcher has the address {address}")));
        }
        recipients.insert(address, Recipient { index, sent_to: self.sent_to.clone(), waker });
        self.addresses.insert(index, AddressGuard(address));
        Ok(())
    }

    pub fn end(&mut self, index: Index) {
        self.addresses.remove(&index);
    }

    /// After the loop's waker has fired.
    pub fn collect(&mut self, base: &mut Base) {
        let sent = std::mem::take(&mut *lock(&self.sent_to));
        for index in sent.into_iter().rev() {
            base.engine.feed(index, EV_ASYNC);
        }
    }
}
