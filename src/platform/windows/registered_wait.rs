//! Has the system's thread pool call a function when a handle is signalled.

use std::collections::BTreeMap;
use std::ffi::c_void;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::ptr::{null_mut, without_provenance};
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex};

use windows_sys::Win32::Foundation::{HANDLE, INVALID_HANDLE_VALUE};
use windows_sys::Win32::System::Threading::{
    INFINITE, RegisterWaitForSingleObject, UnregisterWaitEx, WT_EXECUTEDEFAULT, WT_EXECUTEONLYONCE,
};

use crate::error::{Error, Result};
use crate::lock::lock;

type Action = Arc<dyn Fn() + Send + Sync>;

/// The system gets a key and no pointer, so that a call after the end of its wait finds nothing.
static ACTIONS: Mutex<BTreeMap<usize, Action>> = Mutex::new(BTreeMap::new());
static NEXT_KEY: AtomicUsize = AtomicUsize::new(0);

extern "system" fn call(key: *mut c_void, _timed_out: bool) {
    let action = lock(&ACTIONS).get(&key.addr()).cloned();
    let _ = catch_unwind(AssertUnwindSafe(|| action.map(|action| action())));
}

/// Waits until dropped.
pub struct RegisteredWait {
    wait: HANDLE,
    key: usize,
}

impl RegisteredWait {
    /// `handle` must stay open until this is dropped. One that stays signalled needs `only_once`.
    pub unsafe fn new(
        handle: HANDLE,
        only_once: bool,
        action: impl Fn() + Send + Sync + 'static,
    ) -> Result<Self> {
        let mut this = Self { wait: null_mut(), key: NEXT_KEY.fetch_add(1, Relaxed) };
        lock(&ACTIONS).insert(this.key, Arc::new(action));
        // Not WT_EXECUTEINWAITTHREAD: Wine 8 crashes when such a wait is ended just as it fires.
        let flags = if only_once { WT_EXECUTEONLYONCE } else { WT_EXECUTEDEFAULT };
        let (mut wait, key) = (null_mut(), without_provenance(this.key));
        // SAFETY: the handle outlives the wait, which `drop` ends, and nobody follows the key as a pointer.
        if unsafe { RegisterWaitForSingleObject(&mut wait, handle, Some(call), key, INFINITE, flags) } == 0 {
            return Err(Error::last_system("RegisterWaitForSingleObject", ""));
        }
        this.wait = wait;
        Ok(this)
    }
}

impl Drop for RegisteredWait {
    fn drop(&mut self) {
        if !self.wait.is_null() {
            // SAFETY: the wait is registered. This value makes the call wait for a callback under way.
            unsafe { UnregisterWaitEx(self.wait, INVALID_HANDLE_VALUE) };
        }
        lock(&ACTIONS).remove(&self.key);
    }
}
