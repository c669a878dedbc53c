//! A handle on the environment's libuv loop. Its memory outlives it until libuv has closed it.

use std::ffi::{c_int, c_void};
use std::ptr::null_mut;
use std::rc::Rc;

use napi::Env;
use napi::sys::{self, napi_async_cleanup_hook_handle};

use super::libuv::{Libuv, Memory, Raw};

/// What to do when a handle fires. It does not unwind.
pub type Handler = dyn Fn();

struct HandleData {
    _memory: Memory,
    handler: Rc<Handler>,
    /// Makes an environment that is ending wait for the close. It takes raw Node-API calls: napi-rs's async hook
    /// removes itself as soon as it has run, and this one must last until libuv has closed the handle.
    cleanup: napi_async_cleanup_hook_handle,
}

pub struct UvHandle {
    pub uv: &'static Libuv,
    pub event_loop: Raw,
    raw: Raw,
}

/// `handle` must be that of a `UvHandle`, and not yet closed.
unsafe fn data_of(handle: Raw) -> *mut HandleData {
    // SAFETY: the caller's promise.
    Libuv::find().map_or(null_mut(), |uv| unsafe { (uv.uv_handle_get_data)(handle) }.cast())
}

/// `handle` is as for `data_of`. A clone, because an addon that nests `uv_run` can have it closed during the handler.
pub unsafe fn handler_of(handle: Raw) -> Rc<Handler> {
    // SAFETY: the data lives until `on_closed`.
    unsafe { (*data_of(handle)).handler.clone() }
}

unsafe extern "C" fn on_closed(handle: Raw) {
    // SAFETY: the data came from Box::into_raw in `open`, and libuv is done with the handle.
    unsafe {
        let cleanup = Box::from_raw(data_of(handle)).cleanup;
        sys::napi_remove_async_cleanup_hook(cleanup);
    }
}

/// The closing itself is begun by the environment's own cleanup hook.
unsafe extern "C" fn await_close(_handle: napi_async_cleanup_hook_handle, _data: *mut c_void) {}

impl UvHandle {
    /// `init` gets the loop, and memory for a handle of that `kind`. It gives libuv's status.
    pub fn open(
        uv: &'static Libuv,
        env: Env,
        kind: c_int,
        handler: &Rc<Handler>,
        init: impl FnOnce(Raw, Raw) -> c_int,
    ) -> Option<Self> {
        let event_loop = env.get_uv_event_loop().ok()?;
        // SAFETY: we are on the environment's thread. Once initialised, the handle's memory goes to `on_closed`.
        unsafe {
            let (memory, mut cleanup) = (Memory::new((uv.uv_handle_size)(kind)), null_mut());
            let raw = memory.raw();
            if init(event_loop.cast(), raw) != 0 {
                return None;
            }
            sys::napi_add_async_cleanup_hook(env.raw(), Some(await_close), null_mut(), &mut cleanup);
            let data = Box::new(HandleData { _memory: memory, handler: handler.clone(), cleanup });
            (uv.uv_handle_set_data)(raw, Box::into_raw(data).cast());
            Some(Self { uv, event_loop: event_loop.cast(), raw })
        }
    }

    /// It is open until this is dropped.
    pub fn raw(&self) -> Raw {
        self.raw
    }

    pub fn set_ref(&self, has_ref: bool) {
        // SAFETY: the handle is open.
        unsafe { (if has_ref { self.uv.uv_ref } else { self.uv.uv_unref })(self.raw) }
    }
}

impl Drop for UvHandle {
    fn drop(&mut self) {
        // SAFETY: the handle's last use.
        unsafe { (self.uv.uv_close)(self.raw, Some(on_closed)) }
    }
}
