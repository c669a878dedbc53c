//! The host's libuv, looked up at run time: linking to it would keep the addon from loading where it is absent.

use std::ffi::{CStr, c_int, c_void};
use std::ptr::NonNull;
use std::sync::OnceLock;

use crate::platform::host_symbol;

/// A `uv_loop_t *`, or a pointer to any kind of handle.
pub type Raw = *mut c_void;

pub const UV_POLL: c_int = 8;
pub const UV_SIGNAL: c_int = 16;
pub const UV_READABLE: c_int = 1;
pub const UV_PRIORITIZED: c_int = 8;
pub const UV_RUN_NOWAIT: c_int = 2;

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
    uv_close: fn(Raw, unsafe extern "C" fn(Raw));
    uv_ref: fn(Raw);
    uv_unref: fn(Raw);
    uv_poll_init: fn(Raw, Raw, c_int) -> c_int;
    uv_poll_start: fn(Raw, c_int, unsafe extern "C" fn(Raw, c_int, c_int)) -> c_int;
    uv_poll_stop: fn(Raw) -> c_int;
    uv_signal_init: fn(Raw, Raw) -> c_int;
    uv_signal_start: fn(Raw, extern "C" fn(Raw, c_int), c_int) -> c_int;
}

impl Libuv {
    pub fn find() -> Option<&'static Self> {
        static FOUND: OnceLock<Option<Libuv>> = OnceLock::new();
        FOUND.get_or_init(look_up).as_ref()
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
