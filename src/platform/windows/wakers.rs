//! How one thread wakes another that sleeps in a `Poller`. Windows has no eventfd, so a `WakeFd` is a flag in memory
//! under a made-up descriptor number, and setting it wakes the pollers that have registered for it.

use std::net::UdpSocket;
use std::os::windows::io::{AsRawHandle, OwnedHandle};
use std::ptr::null;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::{Arc, Mutex, OnceLock, Weak};

use windows_sys::Win32::Foundation::{HANDLE, WAIT_OBJECT_0};
use windows_sys::Win32::System::Threading::{CreateEventW, SetEvent, WaitForSingleObject};

use super::{owned, socket};
use crate::error::Result;
use crate::lock::lock;

pub struct Event(OwnedHandle);

impl Event {
    /// One that does not stay set is reset by the wait that it ends.
    pub fn new(stays_set: bool) -> Result<Self> {
        // SAFETY: the call takes no memory of ours.
        unsafe { owned(CreateEventW(null(), stays_set.into(), 0, null()), "CreateEvent") }.map(Self)
    }

    pub fn raw(&self) -> HANDLE {
        self.0.as_raw_handle()
    }

    pub fn set(&self) {
        // SAFETY: the handle is open.
        unsafe { SetEvent(self.raw()) };
    }

    /// Gives whether it was set in time.
    pub fn wait(&self, milliseconds: u32) -> bool {
        // SAFETY: the handle is open.
        unsafe { WaitForSingleObject(self.raw(), milliseconds) == WAIT_OBJECT_0 }
    }
}

/// An event, and a socket for while its owner is in `select`, which can wait for nothing else.
pub struct PollerWaker {
    pub event: Event,
    socket: OnceLock<UdpSocket>,
    pub is_selecting: AtomicBool,
}

impl PollerWaker {
    pub fn new() -> Result<Self> {
        Ok(Self { event: Event::new(false)?, socket: OnceLock::new(), is_selecting: AtomicBool::new(false) })
    }

    pub fn socket(&self) -> Result<&UdpSocket> {
        match self.socket.get() {
            Some(socket) => Ok(socket),
            None => socket::to_itself().map(|socket| self.socket.get_or_init(|| socket)),
        }
    }

    pub fn wake(&self) {
        self.event.set();
        if let Some(socket) = self.socket.get().filter(|_| self.is_selecting.load(SeqCst)) {
            // It fails only when full, and is readable then.
            let _ = socket.send(&[1]);
        }
    }
}

/// The wakers to wake at the next change of something. Each is woken once, and its owner then registers again.
#[derive(Default)]
pub struct Listeners(Mutex<Vec<Weak<PollerWaker>>>);

impl Listeners {
    pub fn add(&self, waker: &Arc<PollerWaker>) {
        let mut all = lock(&self.0);
        all.retain(|other| other.strong_count() > 0 && other.as_ptr() != Arc::as_ptr(waker));
        all.push(Arc::downgrade(waker));
    }

    pub fn wake(&self) {
        let all = std::mem::take(&mut *lock(&self.0));
        for waker in all.iter().filter_map(Weak::upgrade) {
            waker.wake();
        }
    }
}

#[derive(Default)]
pub struct Flag {
    pub is_up: AtomicBool,
    pub listeners: Listeners,
}

/// By position. libev knows a `WakeFd` as twice that plus 1, and leaves the even numbers to Node's descriptors.
static FLAGS: Mutex<Vec<Option<Arc<Flag>>>> = Mutex::new(Vec::new());

pub fn flag_numbered(number: i32) -> Option<Arc<Flag>> {
    lock(&FLAGS).get(number as usize / 2).cloned().flatten()
}

/// Readable from `wake` until `reset`. It takes no handle.
pub struct WakeFd {
    position: usize,
    flag: Arc<Flag>,
}

impl WakeFd {
    pub fn new() -> Result<Self> {
        let (mut all, flag) = (lock(&FLAGS), Arc::<Flag>::default());
        let position = all.iter().position(Option::is_none).unwrap_or(all.len());
        let length = all.len().max(position + 1);
        all.resize(length, None);
        all[position] = Some(flag.clone());
        Ok(Self { position, flag })
    }

    pub fn fd(&self) -> i32 {
        self.position as i32 * 2 + 1
    }

    pub fn wake(&self) {
        self.flag.is_up.store(true, SeqCst);
        self.flag.listeners.wake();
    }

    pub fn reset(&self) {
        self.flag.is_up.store(false, SeqCst);
    }

    /// Nothing forks, so nothing is shared.
    pub fn renew(&self) -> Result<()> {
        Ok(())
    }
}

impl Drop for WakeFd {
    fn drop(&mut self) {
        lock(&FLAGS)[self.position] = None;
    }
}
