//! The fast way to wait: libuv polls the reactor's epoll descriptor along with its own.

use std::ffi::c_int;

use super::libuv::{Raw, UV_POLL, UV_READABLE};
use super::uv_handle::{UvHandle, handler_of};
use super::{CallbackHandle, Runtime};
use crate::platform::{Duplicate, leave_poller};
use crate::reactor::Reactor;

pub struct UvPoll {
    /// First, so that libuv stops polling before the descriptor closes.
    handle: UvHandle,
    /// libev replaces its descriptor at will, and libuv must never see a number closed or reused.
    backend: Duplicate,
    epoch: u32,
    is_listening: bool,
}

unsafe extern "C" fn on_ready(handle: Raw, _status: c_int, _events: c_int) {
    // SAFETY: libuv passes the handle that `new` made.
    unsafe { handler_of(handle)() }
}

impl UvPoll {
    /// `None` if the backend has no descriptor, or libuv will not take it.
    pub fn new(runtime: Runtime, reactor: &mut Reactor, callback: &CallbackHandle) -> Option<Self> {
        let (uv, (fd, epoch)) = (runtime.libuv?, reactor.backend_descriptor()?);
        let backend = Duplicate::of(fd)?;
        reactor.record_fresh_fd(backend.fd());
        // SAFETY: these are the loop and the memory that `UvHandle` has for this call.
        let init = |event_loop, raw| unsafe { (uv.uv_poll_init)(event_loop, raw, backend.fd()) };
        let handle = UvHandle::open(uv, runtime.env, UV_POLL, &callback.handler, init)?;
        handle.set_ref(false);
        let mut this = Self { handle, backend, epoch, is_listening: false };
        // Not at the first turn: within its poll, libuv 1.45 to 1.48 would undo the kernel's consent for a while.
        this.listen(reactor).then_some(this)
    }

    /// Gives false if the kernel refuses.
    pub fn listen(&mut self, reactor: &Reactor) -> bool {
        let Some((fd, epoch)) = reactor.backend_descriptor() else { return false };
        if std::mem::replace(&mut self.epoch, epoch) != epoch {
            self.pause();
            if !self.backend.point_at(fd) {
                return false;
            }
        }
        let UvHandle { uv, event_loop, .. } = self.handle;
        // SAFETY: the handle is open, and its loop for longer.
        self.is_listening = self.is_listening
            || unsafe {
                // libuv tells the kernel later, and aborts if it refuses. So we ask it now.
                (uv.uv_poll_start)(self.handle.raw(), UV_READABLE, on_ready) == 0
                    && self.backend.join_poller((uv.uv_backend_fd)(event_loop))
            };
        self.is_listening
    }

    /// libuv 1.45 to 1.48 would tell the kernel only later. Once the number is closed that fails, and they spin.
    pub fn pause(&mut self) {
        let UvHandle { uv, event_loop, .. } = self.handle;
        // SAFETY: the handle is open, and its loop for longer.
        unsafe {
            (uv.uv_poll_stop)(self.handle.raw());
            if std::mem::take(&mut self.is_listening) {
                leave_poller((uv.uv_backend_fd)(event_loop), self.backend.fd());
            }
        }
    }
}

impl Drop for UvPoll {
    fn drop(&mut self) {
        self.pause();
    }
}
