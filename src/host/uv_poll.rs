//! The fast way to wait: libuv polls the reactor's epoll descriptor along with its own.

use std::ffi::{c_int, c_void};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::ptr::null_mut;
use std::rc::Rc;

use napi::sys::{self, Status::napi_ok, napi_async_cleanup_hook_handle, napi_env};

use super::Callback;
use super::libuv::{Libuv, Memory, Raw, UV_POLL, UV_PRIORITIZED, UV_READABLE};
use crate::platform::Duplicate;
use crate::reactor::{Reactor, Wait};

/// What must live until libuv has closed the handle, which is after `UvPoll` is dropped.
struct Tail {
    _handle: Memory,
    turn: Rc<Callback>,
    /// Makes an environment that is ending wait for the close.
    cleanup: napi_async_cleanup_hook_handle,
}

pub struct UvPoll {
    uv: &'static Libuv,
    event_loop: Raw,
    handle: Raw,
    /// libev replaces its descriptor at will, and libuv must never see a number closed or reused.
    backend: Duplicate,
    epoch: u32,
    events: c_int,
}

fn tail_of(handle: Raw) -> *mut Tail {
    // SAFETY: only libuv's callbacks come here, with a handle that `new` made.
    Libuv::find().map_or(null_mut(), |uv| unsafe { (uv.uv_handle_get_data)(handle) }.cast())
}

unsafe extern "C" fn on_ready(handle: Raw, _status: c_int, _events: c_int) {
    // SAFETY: the tail lives until `on_closed`. An addon that nests `uv_run` can bring that on during the turn, hence the clone.
    let turn = unsafe { (*tail_of(handle)).turn.clone() };
    // The panic hook has printed it by now, and it must not unwind into libuv.
    let _ = catch_unwind(AssertUnwindSafe(|| while turn.call() {}));
}

unsafe extern "C" fn on_closed(handle: Raw) {
    // SAFETY: the tail came from Box::into_raw in `new`, and libuv is done with the handle.
    unsafe {
        let tail = Box::from_raw(tail_of(handle));
        let cleanup = tail.cleanup;
        drop(tail);
        sys::napi_remove_async_cleanup_hook(cleanup);
    }
}

/// The closing itself is begun by the hook that closes the environment's loops.
unsafe extern "C" fn await_close(_handle: napi_async_cleanup_hook_handle, _data: *mut c_void) {}

impl UvPoll {
    /// `None` if the backend has no descriptor, or libuv will not take it.
    pub fn new(uv: &'static Libuv, env: napi_env, reactor: &mut Reactor, turn: Rc<Callback>) -> Option<Self> {
        let (fd, epoch) = reactor.backend_descriptor()?;
        let backend = Duplicate::of(fd)?;
        reactor.note_fresh_fd(backend.fd());
        // SAFETY: we are on the environment's thread. Once initialised, the handle's memory goes to `on_closed`.
        unsafe {
            let (memory, mut event_loop, mut cleanup) =
                (Memory::new((uv.uv_handle_size)(UV_POLL)), null_mut(), null_mut());
            let handle = memory.raw();
            if sys::napi_get_uv_event_loop(env, &mut event_loop) != napi_ok
                || (uv.uv_poll_init)(event_loop.cast(), handle, backend.fd()) != 0
            {
                return None;
            }
            sys::napi_add_async_cleanup_hook(env, Some(await_close), null_mut(), &mut cleanup);
            (uv.uv_handle_set_data)(
                handle,
                Box::into_raw(Box::new(Tail { _handle: memory, turn, cleanup })).cast(),
            );
            Some(Self { uv, event_loop: event_loop.cast(), handle, backend, epoch, events: 0 })
        }
    }

    /// Gives false for a wait that a descriptor alone cannot end, or if the kernel refuses.
    pub fn wait(&mut self, reactor: &mut Reactor, wait: Wait) -> bool {
        let Some((fd, epoch)) = reactor.backend_descriptor() else { return false };
        match wait {
            Wait::Events(0.0) => reactor.wake(),
            Wait::Events(f64::INFINITY) => {}
            _ => return false,
        }
        if std::mem::replace(&mut self.epoch, epoch) != epoch {
            // SAFETY: the handle is open until `drop`.
            unsafe { (self.uv.uv_poll_stop)(self.handle) };
            self.events = 0;
            if !self.backend.point_at(fd) {
                return false;
            }
        }
        self.listen_for(UV_READABLE)
    }

    /// Listens for what never comes: a stopped handle would not keep the process alive.
    pub fn pause(&mut self) {
        self.listen_for(UV_PRIORITIZED);
    }

    fn listen_for(&mut self, events: c_int) -> bool {
        if std::mem::replace(&mut self.events, events) == events {
            return true;
        }
        // SAFETY: the handle is open until `drop`, and its loop for longer.
        unsafe {
            // libuv tells the kernel later, and aborts if it refuses. So we ask it now.
            let is_accepted = (self.uv.uv_poll_start)(self.handle, events, on_ready) == 0
                && self.backend.join_poller((self.uv.uv_backend_fd)(self.event_loop), events == UV_READABLE);
            if !is_accepted {
                (self.uv.uv_poll_stop)(self.handle);
                self.events = 0;
            }
            is_accepted
        }
    }

    pub fn hold(&self, holds: bool) {
        // SAFETY: the handle is open until `drop`.
        unsafe { (if holds { self.uv.uv_ref } else { self.uv.uv_unref })(self.handle) }
    }
}

impl Drop for UvPoll {
    fn drop(&mut self) {
        // SAFETY: the handle's last use. libuv stops polling at once, so the descriptor may close next.
        unsafe { (self.uv.uv_close)(self.handle, on_closed) }
    }
}
