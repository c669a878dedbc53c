//! A timer of libuv for the package's own use. It takes no descriptor and no thread, and never keeps the process
//! alive. A timer of Node will not do: if one falls due while Electron frees another frame, Node tries to call it for
//! ever.

use super::libuv::{Raw, UV_TIMER};
use super::uv_handle::{UvHandle, handler_of};
use super::{Callback, CallbackHandle, Runtime};
use crate::error::Result;

pub struct HostTimer {
    handle: UvHandle,
    callback: CallbackHandle,
}

unsafe extern "C" fn on_time(handle: Raw) {
    // SAFETY: libuv passes the handle that `open` made.
    unsafe { handler_of(handle)() }
}

impl HostTimer {
    /// `None` where the runtime has no libuv.
    pub fn open(runtime: Runtime, callback: Callback) -> Result<Option<Self>> {
        let Some(uv) = runtime.libuv else { return Ok(None) };
        let callback = CallbackHandle::open(runtime, callback)?;
        // SAFETY: these are the loop and the memory that `UvHandle` has for this call.
        let init = |event_loop, raw| unsafe { (uv.uv_timer_init)(event_loop, raw) };
        let Some(handle) = UvHandle::open(uv, runtime.env, UV_TIMER, &callback.handler, init) else {
            return Ok(None);
        };
        handle.set_ref(false);
        Ok(Some(Self { handle, callback }))
    }

    /// Has the callback called in the host's next turn.
    pub fn wake(&self) {
        self.callback.host_waker.wake();
    }

    /// Has it called after about `seconds`. Only for the callback: Electron misses a timer that starts outside its loop.
    pub fn start(&self, seconds: f64) {
        let milliseconds = ((seconds * 1e3).ceil() as u64).max(1);
        // SAFETY: the handle is open, and is a timer.
        unsafe { (self.handle.uv.uv_timer_start)(self.handle.raw(), on_time, milliseconds, 0) };
    }
}
