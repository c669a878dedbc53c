//! The host's libuv, looked up at run time: linking to it would keep the addon from loading where it is absent.

use std::ffi::{CStr, c_int, c_void};
use std::ptr::NonNull;
use std::sync::OnceLock;

use napi::Env;

use crate::platform::host_symbol;

/// A `uv_loop_t *`, or a pointer to any kind of handle.
pub type Raw = *mut c_void;

pub const UV_ASYNC: c_int = 1;
pub const UV_POLL: c_int = 8;
const UV_PROCESS: c_int = 10;
pub const UV_TIMER: c_int = 13;
pub const UV_SIGNAL: c_int = 16;
pub const UV_READABLE: c_int = 1;
pub const UV_RUN_DEFAULT: c_int = 0;

macro_rules! functions {
    ($($name:ident: fn($($argument:ty),*) $(-> $result:ty)?;)*) => {
        pub struct Libuv {
            $(pub $name: unsafe extern "C" fn($($argument),*) $(-> $result)?,)*
        }

        fn look_up() -> Option<Libuv> {
            Some(Libuv {$(
                $name: {
                    let name = CStr::from_bytes_with_nul(concat!(stringify!($name), "\0").as_bytes()).ok()?;
                    type Function = unsafe extern "C" fn($($argument),*) $(-> $result)?;
                    // SAFETY: this is the function's signature in uv.h, which is stable throughout libuv 1.
                    unsafe { std::mem::transmute::<NonNull<c_void>, Function>(host_symbol(name)?) }
                },
            )*})
        }
    };
}

functions! {
    uv_loop_size: fn() -> usize;
    uv_loop_init: fn(Raw) -> c_int;
    uv_loop_close: fn(Raw) -> c_int;
    uv_backend_fd: fn(Raw) -> c_int;
    uv_run: fn(Raw, c_int) -> c_int;
    uv_handle_size: fn(c_int) -> usize;
    uv_handle_set_data: fn(Raw, *mut c_void);
    uv_handle_get_data: fn(Raw) -> *mut c_void;
    uv_close: fn(Raw, Option<unsafe extern "C" fn(Raw)>);
    uv_walk: fn(Raw, unsafe extern "C" fn(Raw, *mut c_void), *mut c_void);
    uv_fileno: fn(Raw, *mut c_void) -> c_int;
    uv_handle_get_type: fn(Raw) -> c_int;
    uv_process_get_pid: fn(Raw) -> c_int;
    uv_ref: fn(Raw);
    uv_unref: fn(Raw);
    uv_async_init: fn(Raw, Raw, unsafe extern "C" fn(Raw)) -> c_int;
    uv_async_send: fn(Raw) -> c_int;
    uv_poll_init: fn(Raw, Raw, c_int) -> c_int;
    uv_poll_start: fn(Raw, c_int, unsafe extern "C" fn(Raw, c_int, c_int)) -> c_int;
    uv_poll_stop: fn(Raw) -> c_int;
    uv_timer_init: fn(Raw, Raw) -> c_int;
    uv_timer_start: fn(Raw, unsafe extern "C" fn(Raw), u64, u64) -> c_int;
    uv_signal_init: fn(Raw, Raw) -> c_int;
    uv_signal_start: fn(Raw, extern "C" fn(Raw, c_int), c_int) -> c_int;
}

impl Libuv {
    pub fn find() -> Option<&'static Self> {
        static FOUND: OnceLock<Option<Libuv>> = OnceLock::new();
        FOUND.get_or_init(look_up).as_ref()
    }

    /// Whether `is_wanted` holds for a handle of the environment's loop. Call it on that loop's thread.
    fn has_handle(&self, env: Env, is_wanted: &dyn Fn(Raw) -> bool) -> bool {
        struct Search<'test>(&'test dyn Fn(Raw) -> bool, bool);
        unsafe extern "C" fn visit(handle: Raw, search: *mut c_void) {
            // SAFETY: this is the local below.
            let Search(is_wanted, is_found) = unsafe { &mut *search.cast::<Search>() };
            *is_found |= is_wanted(handle);
        }
        let Ok(event_loop) = env.get_uv_event_loop() else { return false };
        let mut search = Search(is_wanted, false);
        // SAFETY: the loop lives as long as its environment, and the walk ends before `search` does.
        unsafe { (self.uv_walk)(event_loop.cast(), visit, (&raw mut search).cast()) };
        search.1
    }

    pub fn has_stream_on(&self, env: Env, fd: i32) -> bool {
        self.has_handle(env, &|handle| {
            // Room for a Windows handle, which never matches. Every target is little-endian, so an int lands in the low half.
            let mut used = 0usize;
            // SAFETY: libuv passes a live handle, and writes its descriptor to a local.
            unsafe { (self.uv_fileno)(handle, (&raw mut used).cast()) == 0 && used == fd as usize }
        })
    }

    /// The epoll or kqueue descriptor of the environment's loop. Call it on that loop's thread.
    pub fn poller_of(&self, env: Env) -> Option<i32> {
        let event_loop = env.get_uv_event_loop().ok()?;
        // SAFETY: the loop lives as long as its environment.
        Some(unsafe { (self.uv_backend_fd)(event_loop.cast()) })
    }

    pub fn has_child(&self, env: Env, pid: i32) -> bool {
        // SAFETY: libuv passes a live handle, whose type is checked first.
        self.has_handle(env, &|handle| unsafe {
            (self.uv_handle_get_type)(handle) == UV_PROCESS && (self.uv_process_get_pid)(handle) == pid
        })
    }
}

/// Memory at a fixed address, for a structure whose size only libuv knows.
pub struct Memory(*mut [u128]);

// SAFETY: it is plain memory with one owner.
unsafe impl Send for Memory {}

impl Memory {
    pub fn new(bytes: usize) -> Self {
        Self(Box::into_raw(vec![0; bytes.div_ceil(size_of::<u128>())].into_boxed_slice()))
    }

    pub fn raw(&self) -> Raw {
        self.0.cast()
    }
}

impl Drop for Memory {
    fn drop(&mut self) {
        // SAFETY: the pointer came from Box::into_raw in `new`.
        drop(unsafe { Box::from_raw(self.0) });
    }
}
