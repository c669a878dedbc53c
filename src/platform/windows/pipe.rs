//! Reading and writing a pipe without blocking, whether its handle is synchronous or overlapped.

use std::io;
use std::mem::zeroed;
use std::os::windows::io::{FromRawHandle, OwnedHandle};
use std::ptr::{null, null_mut};

use windows_sys::Wdk::Storage::FileSystem::{
    FILE_PIPE_LOCAL_INFORMATION, FilePipeLocalInformation, NtQueryInformationFile,
};
use windows_sys::Win32::Foundation::*;
use windows_sys::Win32::Storage::FileSystem::{ReadFile, WriteFile};
use windows_sys::Win32::System::IO::{CancelIoEx, GetOverlappedResult, OVERLAPPED};
use windows_sys::Win32::System::Pipes::{
    CreatePipe, GetNamedPipeHandleStateW, PIPE_NOWAIT, PeekNamedPipe, SetNamedPipeHandleState,
};
use windows_sys::Win32::System::Threading::{INFINITE, WaitForMultipleObjects};

use super::errno::EPIPE;
use super::wakers::Event;
use crate::error::{Error, Result};
use crate::lock::lock;
use crate::platform::Input;

const CAPACITY: u32 = 64 * 1024;

/// The reading end and the writing end. Both are synchronous, as a child expects of its standard I/O.
pub fn open() -> Result<[OwnedHandle; 2]> {
    let [mut reader, mut writer] = [null_mut(); 2];
    // SAFETY: the call writes two locals, and the handles that it gives are ours alone.
    unsafe {
        if CreatePipe(&mut reader, &mut writer, null(), CAPACITY) == 0 {
            return Err(Error::last_system("CreatePipe", ""));
        }
        Ok([reader, writer].map(|handle| OwnedHandle::from_raw_handle(handle)))
    }
}

fn is_broken(error: &io::Error) -> bool {
    let code = error.raw_os_error().unwrap_or(0) as u32;
    matches!(code, ERROR_BROKEN_PIPE | ERROR_PIPE_NOT_CONNECTED | ERROR_NO_DATA)
}

/// Makes one transfer and waits for it, or until `cancel` is set. `begin` must pass its argument to the system.
fn transfer(
    handle: HANDLE,
    cancel: Option<&Event>,
    begin: impl FnOnce(*mut OVERLAPPED) -> i32,
) -> io::Result<usize> {
    let done = Event::new(true).map_err(|_| io::Error::last_os_error())?;
    // SAFETY: zeroes are a valid OVERLAPPED. GetOverlappedResult returns only once the system is done with it.
    unsafe {
        let (mut overlapped, mut count): (OVERLAPPED, _) = (zeroed(), 0);
        // The low bit keeps the completion from the port of whoever else uses the pipe.
        overlapped.hEvent = done.raw().map_addr(|address| address | 1);
        match if begin(&raw mut overlapped) == 0 { GetLastError() } else { NO_ERROR } {
            // A message that is longer than the buffer keeps its rest for the next read.
            NO_ERROR | ERROR_MORE_DATA => return Ok(overlapped.InternalHigh),
            ERROR_IO_PENDING => {}
            code => return Err(io::Error::from_raw_os_error(code as i32)),
        }
        let either = [done.raw(), cancel.unwrap_or(&done).raw()];
        if WaitForMultipleObjects(1 + u32::from(cancel.is_some()), either.as_ptr(), 0, INFINITE)
            != WAIT_OBJECT_0
        {
            CancelIoEx(handle, &raw const overlapped);
            done.wait(INFINITE);
        }
        match GetOverlappedResult(handle, &raw const overlapped, &mut count, 1) {
            0 if GetLastError() != ERROR_MORE_DATA => Err(io::Error::last_os_error()),
            _ => Ok(count as usize),
        }
    }
}

fn read_exactly(handle: HANDLE, buffer: &mut [u8], cancel: Option<&Event>) -> io::Result<usize> {
    // SAFETY: the buffer has that length, and outlives the transfer.
    transfer(handle, cancel, |overlapped| unsafe {
        ReadFile(handle, buffer.as_mut_ptr(), buffer.len() as u32, null_mut(), overlapped)
    })
}

/// Blocks until there is input, and takes none.
pub fn await_input(handle: HANDLE, cancel: &Event) {
    let _ = read_exactly(handle, &mut [0][..0], Some(cancel));
}

pub fn available(handle: HANDLE) -> io::Result<usize> {
    let mut count = 0;
    // SAFETY: the call writes one number to a local, and refuses what is no pipe.
    if unsafe { PeekNamedPipe(handle, null_mut(), 0, null_mut(), &mut count, null_mut()) } != 0 {
        return Ok(count as usize);
    }
    Err(io::Error::last_os_error())
}

pub fn read(handle: HANDLE, buffer: &mut [u8]) -> io::Result<Input> {
    let outcome = available(handle).and_then(|count| match count.min(buffer.len()) {
        0 => Ok(0),
        count => read_exactly(handle, &mut buffer[..count], None),
    });
    match outcome {
        Ok(0) => Ok(Input::Nothing),
        Ok(count) => Ok(Input::Bytes(count)),
        Err(error) if is_broken(&error) => Ok(Input::End),
        Err(error) => Err(error),
    }
}

/// All zeroes if the system does not tell, as for the server's end of an outbound pipe.
fn state_of(handle: HANDLE) -> FILE_PIPE_LOCAL_INFORMATION {
    // SAFETY: zeroes are valid for both locals, and the call is told the size of the one that it fills.
    unsafe {
        let mut info: FILE_PIPE_LOCAL_INFORMATION = zeroed();
        let size = size_of_val(&info) as u32;
        NtQueryInformationFile(handle, &mut zeroed(), (&raw mut info).cast(), size, FilePipeLocalInformation);
        info
    }
}

/// How much a write could leave in the pipe. It is too low while the other end has a read waiting.
pub fn room(handle: HANDLE) -> usize {
    state_of(handle).WriteQuotaAvailable as usize
}

pub fn has_peer(handle: HANDLE) -> bool {
    const UNKNOWN: u32 = 0;
    const CONNECTED: u32 = 3;
    matches!(state_of(handle).NamedPipeState, UNKNOWN | CONNECTED)
}

/// Calls `body` with the pipe in the mode in which writes do not wait. The mode is shared with children, so it
/// is put back. `None` if it cannot be had, which on Windows is so while the pipe holds something unread.
fn without_waiting<T>(handle: HANDLE, body: impl FnOnce() -> T) -> Option<T> {
    // Two descriptors may name one pipe, and one thread must not take the other's passing mode for the usual one.
    static CHANGING: std::sync::Mutex<()> = std::sync::Mutex::new(());
    let _alone = lock(&CHANGING);
    let mut mode = 0;
    // SAFETY: each call reads or writes one number in a local.
    unsafe {
        // Without the right to ask, the mode is taken to be the usual one.
        GetNamedPipeHandleStateW(handle, &mut mode, null_mut(), null_mut(), null_mut(), null_mut(), 0);
        let is_set = SetNamedPipeHandleState(handle, &(mode | PIPE_NOWAIT), null(), null()) != 0;
        let outcome = is_set.then(body)?;
        SetNamedPipeHandleState(handle, &mode, null(), null());
        Some(outcome)
    }
}

/// 0 if the pipe is full.
pub fn write(handle: HANDLE, bytes: &[u8]) -> io::Result<usize> {
    let write_first = |count: usize| {
        // SAFETY: the bytes are at least that many, and outlive the transfer.
        transfer(handle, None, |overlapped| unsafe {
            WriteFile(handle, bytes.as_ptr(), count.min(bytes.len()) as u32, null_mut(), overlapped)
        })
    };
    let outcome = without_waiting(handle, || {
        // In this mode, a write that is too large for the room may be refused whole.
        let mut count = bytes.len().min(CAPACITY as usize);
        loop {
            match write_first(count)? {
                0 if count > 1 => {
                    count = Some(room(handle))
                        .filter(|room| (1..count).contains(room))
                        .unwrap_or(count / 4)
                        .max(1)
                }
                written => return Ok(written),
            }
        }
    });
    let outcome = outcome.unwrap_or_else(|| match room(handle) {
        // Writing nothing would wake a reader, so the state is asked for another way.
        0 if !has_peer(handle) => Err(io::Error::from_raw_os_error(EPIPE)),
        0 => Ok(0),
        room => write_first(room),
    });
    outcome.map_err(|error| if is_broken(&error) { io::Error::from_raw_os_error(EPIPE) } else { error })
}
