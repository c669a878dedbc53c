//! What Linux and macOS share.

mod attributes;
mod close_at_exit;
mod connection;
mod descriptor;
mod device;
mod errno;
mod exit_statuses;
mod fork;
mod identity;
mod no_wait;
mod process;
mod sharing;
mod signal;
mod spawn;
mod standard_io;
mod stream;
mod transfer;

use std::ffi::{CStr, c_void};
use std::ptr::NonNull;

pub use attributes::{absolute, attributes, check_path, path_from, timestamps_could_repeat};
pub use close_at_exit::CloseAtExit;
pub use connection::{peek, set_keep_alive, set_no_delay};
pub(super) use descriptor::borrow;
pub use descriptor::{
    Duplicate, Lease, WakeFd, close, close_standard, end_writing, pipe, pollable, prepare_close,
    set_non_blocking, socketpair, with_room_for,
};
pub use device::*;
pub use errno::{describe_errno, explain_errno, no_such_process};
pub use exit_statuses::{renew_saved_status, saved_status};
pub use fork::{fork_count, is_privileged};
pub use identity::identity;
pub use process::*;
pub use signal::*;
pub use spawn::*;
pub(super) use standard_io::above_standard_io;
pub use stream::{descriptor_info, guess_kind, stream_read, stream_write};
pub(super) use transfer::Condition;
pub use transfer::{read, waiting_bytes, write};

pub use super::os::{is_first_thread, leave_poller};

/// The system's number for a libuv function's failure.
pub fn errno_of_libuv(status: i32) -> i32 {
    -status
}

/// The backend that takes any descriptor and needs none of its own.
pub const PLAIN_BACKEND: u32 = super::backend::PLAIN_BACKEND;

/// A function of the program that loaded us, if it has one of that name.
pub fn host_symbol(name: &CStr) -> Option<NonNull<c_void>> {
    // SAFETY: `name` ends in NUL, and RTLD_DEFAULT is always a valid handle.
    NonNull::new(unsafe { libc::dlsym(libc::RTLD_DEFAULT, name.as_ptr()) })
}

/// Node unloads an addon with the Worker that loaded it, but our handlers must outlive that.
pub fn stay_loaded() {
    // SAFETY: dladdr fills in a local with the name of this library, which is then opened once more.
    unsafe {
        let mut info: libc::Dl_info = std::mem::zeroed();
        if libc::dladdr(stay_loaded as *const c_void, &mut info) != 0 {
            libc::dlopen(info.dli_fname, libc::RTLD_LAZY | libc::RTLD_NOLOAD | libc::RTLD_NODELETE);
        }
    }
}
