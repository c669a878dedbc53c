//! Windows: descriptors are handles behind Node's numbers, console events the only signals, and nothing forks.
//! libev could wait only for sockets here, so `poller` waits in its place.

mod attributes;
mod channel;
mod close_at_exit;
mod connection;
mod console;
mod descriptor;
mod device;
mod errno;
mod folders;
mod pipe;
mod poller;
mod probe;
mod process;
mod registered_wait;
mod signal;
mod socket;
mod spawn;
mod wakers;

use std::ffi::{CStr, c_void};
use std::os::windows::io::{FromRawHandle, OwnedHandle};
use std::ptr::{NonNull, null};

pub use attributes::{absolute, attributes, check_path, path_from, timestamps_could_repeat};
pub use channel::{Lease, identity, pollable, prepare_close};
pub use close_at_exit::CloseAtExit;
pub use connection::{peek, set_keep_alive, set_no_delay};
pub use descriptor::{
    close, close_standard, descriptor_info, end_writing, guess_kind, pipe, read, set_non_blocking,
    socketpair, stream_read, stream_write, waiting_bytes, write,
};
pub use device::*;
pub use errno::{describe_errno, explain_errno, no_such_process};
pub use folders::PathEvents;
pub use poller::Poller;
pub use process::*;
pub use signal::*;
pub use spawn::*;
pub use wakers::WakeFd;
use windows_sys::Win32::Foundation::{HANDLE, INVALID_HANDLE_VALUE};
use windows_sys::Win32::System::LibraryLoader::{
    GET_MODULE_HANDLE_EX_FLAG_FROM_ADDRESS, GET_MODULE_HANDLE_EX_FLAG_PIN, GetModuleHandleA,
    GetModuleHandleExA, GetProcAddress,
};

use crate::error::{Error, Result};

/// The backend that takes any descriptor and needs none of its own.
pub const PLAIN_BACKEND: u32 = libev_sys::EVBACKEND_SELECT;

/// `handle` must be the result of `function`, which has just made it or failed.
unsafe fn owned(handle: HANDLE, function: &'static str) -> Result<OwnedHandle> {
    if handle.is_null() || handle == INVALID_HANDLE_VALUE {
        return Err(Error::last_system(function, ""));
    }
    // SAFETY: the caller has said that it is new, and so ours alone.
    Ok(unsafe { OwnedHandle::from_raw_handle(handle) })
}

/// A function of the program that loaded us, if it has one of that name.
pub fn host_symbol(name: &CStr) -> Option<NonNull<c_void>> {
    // SAFETY: null names the program itself, and `name` ends in NUL.
    let function = unsafe { GetProcAddress(GetModuleHandleA(null()), name.as_ptr().cast()) }?;
    NonNull::new(function as *mut c_void)
}

/// Windows does not tell.
pub fn is_first_thread() -> bool {
    false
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

    pub fn join_poller(&self, _poller: i32) -> bool {
        match *self {}
    }
}

/// A libuv loop takes no descriptors here.
pub fn with_room_for<T>(_count: usize, open: impl FnOnce() -> T) -> Result<T> {
    Ok(open())
}

pub fn leave_poller(_poller: i32, _fd: i32) {}

/// Its numbers need no translation here.
pub fn errno_of_libuv(status: i32) -> i32 {
    status
}

pub fn fork_count() -> u32 {
    0
}

pub fn is_privileged() -> bool {
    false
}
