//! What the JavaScript runtime offers to native code.

use napi::Env;

use super::libuv::Libuv;
use crate::platform::leave_poller;
use crate::reactor::set_signal_host;

#[derive(Clone, Copy)]
pub struct Runtime {
    pub(super) env: Env,
    pub(super) libuv: Option<&'static Libuv>,
}

impl Runtime {
    /// Bun has libuv's symbols but aborts when they are called, so only the caller can say `has_libuv`.
    pub fn new(env: Env, has_libuv: bool) -> Self {
        let libuv = has_libuv.then(Libuv::find).flatten();
        if let Some(uv) = libuv {
            set_signal_host(uv);
        }
        Self { env, libuv }
    }

    /// Whether the runtime's loop has a stream on the descriptor.
    pub fn has_stream_on(&self, fd: i32) -> bool {
        self.libuv.is_some_and(|uv| uv.has_stream_on(self.env, fd))
    }

    /// For a descriptor that the runtime's loop is done with, before another file takes its number.
    pub fn forget_descriptor(&self, fd: i32) {
        if let Some(poller) = self.libuv.and_then(|uv| uv.poller_of(self.env)) {
            leave_poller(poller, fd);
        }
    }

    /// Whether the runtime's loop is waiting for the process, as far as it can be asked.
    pub fn has_child(&self, pid: i32) -> bool {
        self.libuv.is_some_and(|uv| uv.has_child(self.env, pid))
    }
}
