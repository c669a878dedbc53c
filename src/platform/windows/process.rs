//! Learns of a process's exit through its handle, which also keeps the exit code.

use std::os::windows::io::{AsRawHandle, FromRawHandle, OwnedHandle};
use std::sync::Arc;

use windows_sys::Win32::Foundation::{ERROR_INVALID_PARAMETER, GetLastError, WAIT_OBJECT_0};
use windows_sys::Win32::System::Threading::{
    GetExitCodeProcess, OpenProcess, PROCESS_QUERY_LIMITED_INFORMATION, PROCESS_SYNCHRONIZE,
    WaitForSingleObject,
};

use super::no_such_process;
use super::registered_wait::RegisteredWait;
use crate::error::{Error, Result};
use crate::platform::{ProcessState, Waker};

/// No signal tells of a change in a child.
pub const CHILD_SIGNAL: Option<i32> = None;
/// Nothing stops, so nothing needs to be polled to see it continue.
pub const TELLS_OF_CONTINUES: bool = true;

pub fn signal_for_exits() -> Option<i32> {
    CHILD_SIGNAL
}
pub const CONTINUED_STATUS: i32 = 0;

pub struct Process {
    /// First, so that it ends before the handle closes.
    _wait: RegisteredWait,
    handle: OwnedHandle,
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
        let waker = waker.clone();
        // SAFETY: the handle outlives the registered wait.
        let _wait = unsafe { RegisteredWait::new(handle.as_raw_handle(), true, move || waker.wake()) }?;
        Ok(Self { _wait, handle })
    }

    pub fn fd(&self) -> Option<i32> {
        None
    }

    pub fn needs_signal(&self) -> bool {
        false
    }

    pub fn may_lose_status(&self) -> bool {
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

/// Windows keeps no list of children; watching any child is refused for want of `CHILD_SIGNAL`.
pub fn child_states() -> (Vec<(i32, ProcessState)>, bool) {
    (Vec::new(), true)
}

/// Windows has no zombies.
pub fn reap(_pid: i32) -> Option<i32> {
    None
}

/// Node reads every exit code rightly here, so none is saved.
pub fn saved_status(_pid: i32) -> Option<i32> {
    None
}

pub fn renew_saved_status(_pid: i32) {}
