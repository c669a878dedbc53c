//! Keeps libuv from changing a signal's disposition. It installs its handler for the first handle of
//! a signal in the process, and resets the signal after the last; so we hold a handle, on a loop
//! of our own that never waits. That works from any thread, and listeners that come and go leave no gap.

use std::collections::BTreeMap;
use std::ffi::c_int;
use std::sync::{Mutex, MutexGuard};

use super::libuv::{Libuv, Memory, Raw, UV_RUN_DEFAULT, UV_SIGNAL};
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
            (uv.uv_unref)(handle.raw());
            let status = (uv.uv_signal_start)(handle.raw(), ignore_signal, signal);
            self.handles.insert(signal, handle);
            check(status, "uv_signal_start")
        }
    }

    fn close(&mut self, uv: &Libuv, signal: i32) {
        let Some(event_loop) = self.event_loop.as_ref().map(Memory::raw) else { return };
        // SAFETY: the handle and the loop are freed only once libuv has closed them.
        unsafe {
            if let Some(handle) = self.handles.remove(&signal) {
                (uv.uv_close)(handle.raw(), None);
                // No pin keeps the loop alive, so this ends once libuv has read the handle's queue and closed it.
                (uv.uv_run)(event_loop, UV_RUN_DEFAULT);
            }
            if self.handles.is_empty() && (uv.uv_loop_close)(event_loop) == 0 {
                self.event_loop = None;
            }
        }
    }
}

impl SignalHost for Libuv {
    fn pin(&self, signal: i32) -> Result<()> {
        let mut pins = pins();
        pins.open(self, signal).inspect_err(|_| pins.close(self, signal))
    }

    fn unpin(&self, signal: i32) {
        pins().close(self, signal);
    }
}
