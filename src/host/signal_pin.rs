//! Keeps libuv from changing a signal's disposition. It installs its handler for the first handle of
//! a signal in the process, and resets the signal after the last; so we hold a handle, on a loop
//! of our own that never waits. That works from any thread, and listeners that come and go leave no gap.

use std::collections::BTreeMap;
use std::ffi::c_int;
use std::sync::{Mutex, MutexGuard};

use super::libuv::{Libuv, Memory, Raw, UV_RUN_NOWAIT, UV_SIGNAL};
use crate::error::{Error, Result};
use crate::lock::lock;
use crate::platform::{SignalHost, errno_of_libuv, with_room_for};

/// A loop's poller, signal pipe and wake-up. libuv leaks some if it runs out, and aborts if it gets 0, 1 or 2.
const LOOP_DESCRIPTORS: usize = 6;

struct Pins {
    event_loop: Option<Memory>,
    handles: BTreeMap<i32, Memory>,
}

/// The lock makes one thread at a time the loop's thread.
fn pins() -> MutexGuard<'static, Pins> {
    static PINS: Mutex<Pins> = Mutex::new(Pins { event_loop: None, handles: BTreeMap::new() });
    lock(&PINS)
}

fn check(status: c_int, function: &'static str) -> Result<()> {
    if status == 0 { Ok(()) } else { Err(Error::system(errno_of_libuv(status), function, "")) }
}

extern "C" fn ignore_signal(_handle: Raw, _signal: c_int) {}

unsafe extern "C" fn mark_closed(handle: Raw) {
    if let Some(uv) = Libuv::find() {
        // SAFETY: libuv passes the handle that `close` is waiting for.
        unsafe { (uv.uv_handle_set_data)(handle, handle) }
    }
}

impl Pins {
    fn open(&mut self, uv: &Libuv, signal: i32) -> Result<()> {
        // SAFETY: each structure has the size that libuv asks for, and is closed before it is freed.
        unsafe {
            let event_loop = match &self.event_loop {
                Some(memory) => memory.raw(),
                None => {
                    let memory = Memory::new((uv.uv_loop_size)());
                    let status = with_room_for(LOOP_DESCRIPTORS, || (uv.uv_loop_init)(memory.raw()))?;
                    check(status, "uv_loop_init")?;
                    self.event_loop.insert(memory).raw()
                }
            };
            let handle = Memory::new((uv.uv_handle_size)(UV_SIGNAL));
            check((uv.uv_signal_init)(event_loop, handle.raw()), "uv_signal_init")?;
            let status = (uv.uv_signal_start)(handle.raw(), ignore_signal, signal);
            self.handles.insert(signal, handle);
            check(status, "uv_signal_start")
        }
    }

    fn close(&mut self, uv: &Libuv, signal: i32) {
        let Some(event_loop) = self.event_loop.as_ref().map(Memory::raw) else { return };
        // SAFETY: the handle is freed only after its close callback, and the loop only once libuv has closed it.
        unsafe {
            if let Some(handle) = self.handles.remove(&signal) {
                (uv.uv_close)(handle.raw(), mark_closed);
                // libuv first reads the deliveries that have queued up for the handle.
                while (uv.uv_handle_get_data)(handle.raw()).is_null() {
                    (uv.uv_run)(event_loop, UV_RUN_NOWAIT);
                }
            }
            if self.handles.is_empty() && (uv.uv_loop_close)(event_loop) == 0 {
                self.event_loop = None;
            }
        }
    }
}

pub struct SignalPins;

impl SignalHost for SignalPins {
    fn pin(&self, signal: i32) -> Result<()> {
        let Some(uv) = Libuv::find() else { return Ok(()) };
        let mut pins = pins();
        pins.open(uv, signal).inspect_err(|_| pins.close(uv, signal))
    }

    fn unpin(&self, signal: i32) {
        if let Some(uv) = Libuv::find() {
            pins().close(uv, signal);
        }
    }
}
