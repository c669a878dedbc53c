//! A job object, whose processes end when it is closed, and so at the latest when this process ends.

use std::io;
use std::mem::zeroed;
use std::os::windows::io::{AsRawHandle, FromRawHandle, OwnedHandle};
use std::ptr::{null, null_mut};

use windows_sys::Win32::System::JobObjects::*;

pub struct Job(OwnedHandle);

fn checked(status: i32) -> io::Result<()> {
    if status == 0 { Err(io::Error::last_os_error()) } else { Ok(()) }
}

impl Job {
    /// Without `holds_descendants`, the children of its processes are outside it, as with libuv's.
    pub fn new(holds_descendants: bool) -> io::Result<Self> {
        let leaving = JOB_OBJECT_LIMIT_BREAKAWAY_OK | JOB_OBJECT_LIMIT_SILENT_BREAKAWAY_OK;
        // SAFETY: a handle that the first call gives is ours alone. Zeroes are valid limits, and their size is passed.
        unsafe {
            let handle = CreateJobObjectW(null(), null());
            checked(i32::from(!handle.is_null()))?;
            let job = Self(OwnedHandle::from_raw_handle(handle));
            let mut limits: JOBOBJECT_EXTENDED_LIMIT_INFORMATION = zeroed();
            limits.BasicLimitInformation.LimitFlags =
                JOB_OBJECT_LIMIT_KILL_ON_JOB_CLOSE | if holds_descendants { 0 } else { leaving };
            let (kind, size) = (JobObjectExtendedLimitInformation, size_of_val(&limits) as u32);
            checked(SetInformationJobObject(handle, kind, (&raw const limits).cast(), size)).map(|()| job)
        }
    }

    pub fn add(&self, process: &OwnedHandle) -> io::Result<()> {
        // SAFETY: both handles are open.
        checked(unsafe { AssignProcessToJobObject(self.0.as_raw_handle(), process.as_raw_handle()) })
    }

    pub fn has_members(&self) -> bool {
        // SAFETY: zeroes are valid for the local, and the call is told its size.
        unsafe {
            let mut counts: JOBOBJECT_BASIC_ACCOUNTING_INFORMATION = zeroed();
            let (kind, size) = (JobObjectBasicAccountingInformation, size_of_val(&counts) as u32);
            QueryInformationJobObject(
                self.0.as_raw_handle(),
                kind,
                (&raw mut counts).cast(),
                size,
                null_mut(),
            );
            counts.ActiveProcesses > 0
        }
    }

    pub fn terminate(&self, code: u32) {
        // SAFETY: the handle is open.
        unsafe { TerminateJobObject(self.0.as_raw_handle(), code) };
    }
}
