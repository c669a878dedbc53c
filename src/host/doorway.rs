//! The way from native code into JavaScript. Whoever rings its bell, on any thread, has the host's loop make one visit.
//! On Node it is a `uv_async_t`, since a thread-safe function aborts the process if Electron frees another page meanwhile.

use std::cell::Cell;
use std::ffi::c_void;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::ptr::null_mut;
use std::rc::{Rc, Weak};
use std::sync::Arc;
use std::sync::atomic::{AtomicPtr, AtomicU32, Ordering::SeqCst};

use napi::sys::{self, Status::napi_ok, ThreadsafeFunctionCallMode, ThreadsafeFunctionReleaseMode, napi_env};

use super::Runtime;
use super::callback::{Callback, Sequel};
use super::libuv::{Libuv, Raw, UV_ASYNC};
use super::uv_handle::{UvHandle, Visit, visit_of};
use crate::error::{Error, Result};

pub struct Bell {
    libuv: Option<&'static Libuv>,
    /// The handle, or else the thread-safe function. Null once the doorway is closed.
    target: AtomicPtr<c_void>,
    ringers: AtomicU32,
}

impl Bell {
    /// Async-signal-safe where the runtime has libuv.
    pub fn ring(&self) {
        self.ringers.fetch_add(1, SeqCst);
        let (target, mode) = (self.target.load(SeqCst), ThreadsafeFunctionCallMode::nonblocking);
        // SAFETY: the target is let go only after `mute`, which waits for us. Both calls are made for other threads.
        unsafe {
            match self.libuv {
                _ if target.is_null() => {}
                Some(uv) => _ = (uv.uv_async_send)(target),
                None if sys::napi_call_threadsafe_function(target.cast(), null_mut(), mode) == napi_ok => {}
                None => self.target.store(null_mut(), SeqCst),
            }
        }
        self.ringers.fetch_sub(1, SeqCst);
    }

    /// Gives the target, which nobody uses afterwards.
    fn mute(&self) -> *mut c_void {
        let target = self.target.swap(null_mut(), SeqCst);
        while self.ringers.load(SeqCst) != 0 {
            std::thread::yield_now();
        }
        target
    }
}

/// It begins without holding the host.
pub struct Doorway {
    env: napi_env,
    pub bell: Arc<Bell>,
    pub(super) visit: Rc<Visit>,
    handle: Option<UvHandle>,
    holds: Cell<bool>,
}

impl Doorway {
    /// The runtime may call `async_hooks` meanwhile, so no loop may be borrowed.
    pub fn open(runtime: Runtime, callback: Callback) -> Result<Self> {
        let Runtime { env, libuv } = runtime;
        let bell = Arc::new(Bell { libuv, target: AtomicPtr::default(), ringers: AtomicU32::new(0) });
        let own_bell = bell.clone();
        let visit: Rc<Visit> = Rc::new(move || {
            // The panic hook has printed it by now, and it must not unwind into the runtime.
            let call = || catch_unwind(AssertUnwindSafe(|| callback.call())).unwrap_or(Sequel::None);
            if std::iter::repeat_with(call).find(|&sequel| sequel != Sequel::AtOnce) == Some(Sequel::Later) {
                own_bell.ring();
            }
        });
        let handle = libuv.and_then(|uv| {
            // SAFETY: these are the loop and the memory that `UvHandle` has for this call.
            UvHandle::open(uv, env, UV_ASYNC, &visit, |event_loop, raw| unsafe {
                (uv.uv_async_init)(event_loop, raw, on_rung)
            })
        });
        let target = if libuv.is_some() {
            handle.as_ref().map(UvHandle::raw)
        } else {
            open_threadsafe(env, &bell, &visit)
        };
        bell.target
            .store(target.ok_or_else(|| Error::invalid_state("The runtime is shutting down"))?, SeqCst);
        let this = Self { env, bell, visit, handle, holds: Cell::new(true) };
        this.hold(false);
        Ok(this)
    }

    /// Whether to keep the process alive.
    #[inline]
    pub fn hold(&self, holds: bool) {
        if self.holds.replace(holds) == holds {
            return;
        }
        let change =
            if holds { sys::napi_ref_threadsafe_function } else { sys::napi_unref_threadsafe_function };
        match (&self.handle, self.bell.target.load(SeqCst)) {
            (Some(handle), _) => handle.hold(holds),
            // SAFETY: we are on the environment's thread, where alone the function is finalized.
            (None, function) if !function.is_null() => _ = unsafe { change(self.env, function.cast()) },
            _ => {}
        }
    }
}

impl Drop for Doorway {
    fn drop(&mut self) {
        let target = self.bell.mute();
        if self.handle.is_none() && !target.is_null() {
            // SAFETY: the function has not been finalized, or the bell would have been mute.
            unsafe {
                sys::napi_release_threadsafe_function(target.cast(), ThreadsafeFunctionReleaseMode::release)
            };
        }
    }
}

unsafe extern "C" fn on_rung(handle: Raw) {
    // SAFETY: libuv passes the handle that `open` made.
    unsafe { visit_of(handle)() }
}

/// Belongs to a thread-safe function, and stays on the JavaScript thread.
type Context = (Arc<Bell>, Weak<Visit>);

fn open_threadsafe(env: napi_env, bell: &Arc<Bell>, visit: &Rc<Visit>) -> Option<*mut c_void> {
    unsafe extern "C" fn on_call(env: napi_env, _: sys::napi_value, context: *mut c_void, _: *mut c_void) {
        // Without an environment, the queue is being emptied after the finalizer.
        if !env.is_null() {
            // SAFETY: the context lives until `on_end`, and is not used once the visit has begun.
            unsafe { (*context.cast::<Context>()).1.upgrade() }.inspect(|visit| visit());
        }
    }
    unsafe extern "C" fn on_end(_: napi_env, context: *mut c_void, _: *mut c_void) {
        // SAFETY: this is the box below, and the function makes no more calls.
        unsafe { Box::from_raw(context.cast::<Context>()) }.0.mute();
    }
    let context = Box::into_raw(Box::<Context>::new((bell.clone(), Rc::downgrade(visit)))).cast();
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
