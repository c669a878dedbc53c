//! Windows: sockets are the only descriptors, console events the only signals, and nothing forks.

mod attributes;
mod process;
mod signal;
mod socket;

use std::ffi::{CStr, c_void};
use std::ptr::{NonNull, null};

pub use attributes::{attributes, check_path, timestamps_could_repeat};
pub use process::{CHILD_SIGNAL, Process, child_states};
pub use signal::{Interception, SIGNAL_LIMIT, Unblocked, check_signal, signal_number};
pub use socket::{
    Doorbell, access, close, end_writing, pipe, pollable, read, set_non_blocking, socketpair, write,
};
use windows_sys::Win32::Foundation::{ERROR_ACCESS_DENIED, ERROR_FILENAME_EXCED_RANGE};
use windows_sys::Win32::Networking::WinSock::*;
use windows_sys::Win32::System::LibraryLoader::{
    GET_MODULE_HANDLE_EX_FLAG_FROM_ADDRESS, GET_MODULE_HANDLE_EX_FLAG_PIN, GetModuleHandleA,
    GetModuleHandleExA, GetProcAddress,
};

use crate::error::{Error, Result};

/// The backend that takes any descriptor and needs none of its own.
pub const PLAIN_BACKEND: u32 = libev_sys::EVBACKEND_SELECT;

/// Windows has no error number for this; libuv's stands in.
const NO_SUCH_PROCESS: i32 = -4040;

/// A function of the program that loaded us, if it has one of that name.
pub fn host_symbol(name: &CStr) -> Option<NonNull<c_void>> {
    // SAFETY: null names the program itself, and `name` ends in NUL.
    let function = unsafe { GetProcAddress(GetModuleHandleA(null()), name.as_ptr().cast()) }?;
    NonNull::new(function as *mut c_void)
}

/// Node unloads an addon with the Worker that loaded it, but our handlers must outlive that.
pub fn stay_loaded() {
    let flags = GET_MODULE_HANDLE_EX_FLAG_FROM_ADDRESS | GET_MODULE_HANDLE_EX_FLAG_PIN;
    // SAFETY: with these flags the name is an address inside this library.
    unsafe { GetModuleHandleExA(flags, stay_loaded as *const u8, &mut std::ptr::null_mut()) };
}

/// Only a backend descriptor is ever duplicated, and select has none.
pub enum Duplicate {}

impl Duplicate {
    pub fn of(_fd: i32) -> Option<Self> {
        None
    }

    pub fn fd(&self) -> i32 {
        match *self {}
    }

    pub fn point_at(&self, _fd: i32) -> bool {
        match *self {}
    }

    pub fn join_poller(&self, _poller: i32, _when_readable: bool) -> bool {
        match *self {}
    }
}

/// A libuv loop takes no descriptors here.
pub fn with_room_for<T>(_count: usize, open: impl FnOnce() -> T) -> Result<T> {
    Ok(open())
}

pub fn fork_count() -> u32 {
    0
}

pub fn is_privileged() -> bool {
    false
}

/// Node's `code` and `errno` for a system error number.
pub fn describe_errno(errno: i32) -> (&'static str, i32) {
    const DENIED: i32 = ERROR_ACCESS_DENIED as i32;
    const TOO_LONG: i32 = ERROR_FILENAME_EXCED_RANGE as i32;
    match errno {
        NO_SUCH_PROCESS => ("ESRCH", errno),
        DENIED => ("EPERM", -4048),
        TOO_LONG => ("ENAMETOOLONG", -4064),
        WSAEBADF => ("EBADF", -4083),
        WSAECONNABORTED => ("ECONNABORTED", -4079),
        WSAECONNRESET => ("ECONNRESET", -4077),
        WSAEINVAL => ("EINVAL", -4071),
        WSAEMFILE => ("EMFILE", -4066),
        WSAENOBUFS => ("ENOBUFS", -4060),
        WSAENOTCONN => ("ENOTCONN", -4053),
        WSAESHUTDOWN => ("EPIPE", -4047),
        _ => ("UNKNOWN", -4094),
    }
}

pub fn no_such_process(pid: i32) -> Error {
    Error::system(NO_SUCH_PROCESS, "OpenProcess", format_args!("\"pid\" {pid}"))
}
