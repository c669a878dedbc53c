//! The way from native code into JavaScript. A callback handle holds one function, and any thread may use its waker to
//! have the host's loop call that function.
//!
//! On Node it is a `uv_async_t`, because Node aborts the process if a thread-safe function is called while Electron is
//! freeing another page. Bun and Deno have no libuv, so there it is a thread-safe function after all. That takes raw
//! Node-API calls: napi-rs's `ThreadsafeFunction` needs the feature `napi4`, and Cargo.toml says why that is off.

use std::cell::Cell;
use std::ffi::c_void;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::ptr::null_mut;
use std::rc::{Rc, Weak};
use std::sync::Arc;
use std::sync::atomic::{AtomicPtr, AtomicU32, Ordering::SeqCst};

use napi::sys::{self, Status::napi_ok, ThreadsafeFunctionCallMode, ThreadsafeFunctionReleaseMode, napi_env};

use super::Runtime;
use super::callback::{CallAgain, Callback};
use super::libuv::{Libuv, Raw, UV_ASYNC};
use super::uv_handle::{Handler, UvHandle, handler_of};
use crate::error::{Error, Result};

/// Lets any thread ask the host for a call of the callback.
pub struct HostWaker {
    libuv: Option<&'static Libuv>,
    /// The handle, or else the thread-safe function. Null once the `CallbackHandle` is dropped.
    target: AtomicPtr<c_void>,
    users: AtomicU32,
}

impl HostWaker {
    /// Async-signal-safe where the runtime has libuv.
    pub fn wake(&self) {
        self.users.fetch_add(1, SeqCst);
        let (target, mode) = (self.target.load(SeqCst), ThreadsafeFunctionCallMode::nonblocking);
        // SAFETY: the target is released only after `close`, which waits for us. Both calls are made for other threads.
        unsafe {
            match self.libuv {
                _ if target.is_null() => {}
                Some(uv) => {
                    (uv.uv_async_send)(target);
                }
                None if sys::napi_call_threadsafe_function(target.cast(), null_mut(), mode) == napi_ok => {}
                None => self.target.store(null_mut(), SeqCst),
            }
        }
        self.users.fetch_sub(1, SeqCst);
    }

    /// Gives the target, which nobody uses afterwards.
    fn close(&self) -> *mut c_void {
        let target = self.target.swap(null_mut(), SeqCst);
        while self.users.load(SeqCst) != 0 {
            std::thread::yield_now();
        }
        target
    }
}

/// It does not keep the process alive until `set_ref` says so.
pub struct CallbackHandle {
    env: napi_env,
    pub host_waker: Arc<HostWaker>,
    pub(super) handler: Rc<Handler>,
    handle: Option<UvHandle>,
    has_ref: Cell<bool>,
}

impl CallbackHandle {
    /// The runtime may call `async_hooks` meanwhile, so no loop may be borrowed.
    pub fn open(runtime: Runtime, callback: Callback) -> Result<Self> {
        let Runtime { env, libuv } = runtime;
        let host_waker =
            Arc::new(HostWaker { libuv, target: AtomicPtr::default(), users: AtomicU32::new(0) });
        let own_waker = host_waker.clone();
        let handler: Rc<Handler> = Rc::new(move || {
            // The panic hook has printed it by now, and it must not unwind into the runtime.
            loop {
                match catch_unwind(AssertUnwindSafe(|| callback.call())).unwrap_or(CallAgain::None) {
                    CallAgain::Now => {}
                    CallAgain::Later => return own_waker.wake(),
                    CallAgain::None => return,
                }
            }
        });
        let handle = libuv.and_then(|uv| {
            // SAFETY: these are the loop and the memory that `UvHandle` has for this call.
            UvHandle::open(uv, env, UV_ASYNC, &handler, |event_loop, raw| unsafe {
                (uv.uv_async_init)(event_loop, raw, on_woken)
            })
        });
        let target = if libuv.is_some() {
            handle.as_ref().map(UvHandle::raw)
        } else {
            open_threadsafe(env.raw(), &host_waker, &handler)
        };
        host_waker
            .target
            .store(target.ok_or_else(|| Error::invalid_state("The runtime is shutting down"))?, SeqCst);
        let this = Self { env: env.raw(), host_waker, handler, handle, has_ref: Cell::new(true) };
        this.set_ref(false);
        Ok(this)
    }

    /// Whether to keep the process alive.
    #[inline]
    pub fn set_ref(&self, has_ref: bool) {
        if self.has_ref.replace(has_ref) == has_ref {
            return;
        }
        let change =
            if has_ref { sys::napi_ref_threadsafe_function } else { sys::napi_unref_threadsafe_function };
        match (&self.handle, self.host_waker.target.load(SeqCst)) {
            (Some(handle), _) => handle.set_ref(has_ref),
            (None, function) if !function.is_null() => {
                // SAFETY: we are on the environment's thread, where alone the function is finalized.
                unsafe { change(self.env, function.cast()) };
            }
            _ => {}
        }
    }
}

impl Drop for CallbackHandle {
    fn drop(&mut self) {
        let target = self.host_waker.close();
        if self.handle.is_none() && !target.is_null() {
            // SAFETY: the function has not been finalized, or the waker would have been closed.
            unsafe {
                sys::napi_release_threadsafe_function(target.cast(), ThreadsafeFunctionReleaseMode::release)
            };
        }
    }
}

unsafe extern "C" fn on_woken(handle: Raw) {
    // SAFETY: libuv passes the handle that `open` made.
    unsafe { handler_of(handle)() }
}

/// Belongs to a thread-safe function, and stays on the JavaScript thread.
type Context = (Arc<HostWaker>, Weak<Handler>);

fn open_threadsafe(env: napi_env, host_waker: &Arc<HostWaker>, handler: &Rc<Handler>) -> Option<*mut c_void> {
    unsafe extern "C" fn on_call(env: napi_env, _: sys::napi_value, context: *mut c_void, _: *mut c_void) {
        // Without an environment, the queue is being emptied after the finalizer.
        if !env.is_null() {
            // SAFETY: the context lives until `on_end`, and is not used once the handler has begun.
            if let Some(handler) = unsafe { (*context.cast::<Context>()).1.upgrade() } {
                handler();
            }
        }
    }
    unsafe extern "C" fn on_end(_: napi_env, context: *mut c_void, _: *mut c_void) {
        // SAFETY: this is the box below, and the function makes no more calls.
        unsafe { Box::from_raw(context.cast::<Context>()) }.0.close();
    }
    let context = Box::into_raw(Box::<Context>::new((host_waker.clone(), Rc::downgrade(handler)))).cast();
    let (mut name, mut function, none) = (null_mut(), null_mut(), null_mut());
    // SAFETY: we are on the environment's thread, in a handle scope. A failure only leaks the context.
    let status = unsafe {
        sys::napi_create_string_utf8(env, c"EvLoop".as_ptr(), 6, &mut name);
        sys::napi_create_threadsafe_function(
            env,
            none,
            none,
            name,
            0,
            1,
            context,
            Some(on_end),
            context,
            Some(on_call),
            &mut function,
        )
    };
    (status == napi_ok).then_some(function.cast())
}
