//! Learns of a process's exit through its handle, which also keeps the exit code.

use std::ffi::c_void;
use std::os::windows::io::{AsRawHandle, FromRawHandle, OwnedHandle};
use std::ptr::null_mut;
use std::sync::Arc;

use windows_sys::Win32::Foundation::{
    ERROR_INVALID_PARAMETER, GetLastError, HANDLE, INVALID_HANDLE_VALUE, WAIT_OBJECT_0,
};
use windows_sys::Win32::System::Threading::{
    GetExitCodeProcess, INFINITE, OpenProcess, PROCESS_QUERY_LIMITED_INFORMATION, PROCESS_SYNCHRONIZE,
    RegisterWaitForSingleObject, UnregisterWaitEx, WT_EXECUTEINWAITTHREAD, WT_EXECUTEONLYONCE,
    WaitForSingleObject,
};

use super::no_such_process;
use crate::error::{Error, Result};
use crate::platform::{ProcessState, Waker};

/// No signal tells of a change in a child.
pub const CHILD_SIGNAL: Option<i32> = None;

pub struct Process {
    handle: OwnedHandle,
    wait: HANDLE,
    _waker: Arc<Waker>,
}

unsafe extern "system" fn on_exit(waker: *mut c_void, _timed_out: bool) {
    // SAFETY: `Process` holds the waker until the wait is unregistered.
    unsafe { &*waker.cast::<Waker>() }.wake();
}

impl Process {
    /// The exit wakes `waker`.
    pub fn open(pid: i32, waker: &Arc<Waker>) -> Result<Self> {
        // SAFETY: OpenProcess takes only numbers, and a handle that it gives is ours alone.
        let handle = unsafe {
            match OpenProcess(PROCESS_SYNCHRONIZE | PROCESS_QUERY_LIMITED_INFORMATION, 0, pid as u32) {
                handle if !handle.is_null() => OwnedHandle::from_raw_handle(handle),
                _ if GetLastError() == ERROR_INVALID_PARAMETER => return Err(no_such_process(pid)),
                _ => return Err(Error::last_system("OpenProcess", format_args!("\"pid\" {pid}"))),
            }
        };
        let (mut wait, context) = (null_mut(), Arc::as_ptr(waker).cast());
        let flags = WT_EXECUTEINWAITTHREAD | WT_EXECUTEONLYONCE;
        // SAFETY: the handle and the waker outlive the wait, which `drop` ends.
        match unsafe {
            RegisterWaitForSingleObject(
                &mut wait,
                handle.as_raw_handle(),
                Some(on_exit),
                context,
                INFINITE,
                flags,
            )
        } {
            0 => Err(Error::last_system("RegisterWaitForSingleObject", "")),
            _ => Ok(Self { handle, wait, _waker: waker.clone() }),
        }
    }

    pub fn fd(&self) -> Option<i32> {
        None
    }

    pub fn needs_signal(&self) -> bool {
        false
    }

    pub fn needs_polling(&self) -> bool {
        false
    }

    /// The status is the exit code itself, which takes all 32 bits.
    pub fn state(&self) -> ProcessState {
        let (handle, mut code) = (self.handle.as_raw_handle(), 0);
        // SAFETY: the handle is open, and the code is written to a local.
        unsafe {
            if WaitForSingleObject(handle, 0) != WAIT_OBJECT_0 {
                return ProcessState::Running;
            }
            ProcessState::Exited((GetExitCodeProcess(handle, &mut code) != 0).then_some(code as i32))
        }
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        // SAFETY: the wait is registered. This value makes the call wait for a callback under way.
        unsafe { UnregisterWaitEx(self.wait, INVALID_HANDLE_VALUE) };
    }
}

/// Windows keeps no list of children; watching any child is refused for want of `CHILD_SIGNAL`.
pub fn child_states() -> (Vec<(i32, ProcessState)>, bool) {
    (Vec::new(), true)
}
