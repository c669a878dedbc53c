//! Opening, reading, writing and closing Node's descriptors. Only a socket can be made to block.

use std::collections::BTreeMap;
use std::ffi::{c_int, c_void};
use std::fs::File;
use std::io::{self, Read, Write};
use std::mem::{ManuallyDrop, transmute};
use std::net::Shutdown;
use std::os::windows::io::{AsRawHandle, AsRawSocket, FromRawHandle};
use std::ptr::null_mut;
use std::sync::Mutex;

use libev_sys::{EV_READ, EV_WRITE};
use windows_sys::Win32::Foundation::{HANDLE, HANDLE_FLAG_PROTECT_FROM_CLOSE, SetHandleInformation};
use windows_sys::Win32::Networking::WinSock::closesocket;

use super::channel::{Channel, HandleKind, State, handle_of, libuv_function, prepare_close};
use super::errno::{EBADF, EMFILE};
use super::{console, pipe as pipes, socket};
use crate::error::{Error, Result};
use crate::lock::lock;
use crate::platform::{DescriptorInfo, DescriptorKind, Input};

/// The numbers that `pipe` and `socketpair` have given, each with its handle.
static HANDED_OVER: Mutex<BTreeMap<i32, usize>> = Mutex::new(BTreeMap::new());

/// Whether it is from `pipe` or `socketpair`. `fs` may have closed that, and got its number and its handle for a file.
pub(super) fn is_our_own(fd: i32) -> bool {
    let given = lock(&HANDED_OVER).get(&fd).copied();
    Channel::with(fd, |handle, state| Ok(given == Some(handle as usize) && state.kind != HandleKind::File))
        .unwrap_or(false)
}

pub(super) fn failed(syscall: &'static str, fd: i32) -> impl Fn(io::Error) -> Error {
    move |error| Error::io(&error, syscall, format_args!("\"fd\" {fd}"))
}

/// Gives both to Node's C runtime, or neither.
fn hand_over<T>(pair: [T; 2], raw: fn(&T) -> usize) -> Result<[i32; 2]> {
    type OpenHandle = unsafe extern "C" fn(usize) -> c_int;
    // SAFETY: that is the signature of uv_open_osfhandle.
    let open = unsafe { transmute::<*mut c_void, OpenHandle>(libuv_function(c"uv_open_osfhandle")?) };
    let fds = pair.map(|end| {
        // SAFETY: the handle is open. On success the runtime owns it, and we no longer do.
        let fd = unsafe { open(raw(&end)) };
        if fd >= 0 {
            lock(&HANDED_OVER).insert(fd, raw(&end));
            std::mem::forget(end);
            prepare_close(fd);
        }
        fd
    });
    if fds.iter().all(|&fd| fd >= 0) {
        return Ok(fds);
    }
    for fd in fds.into_iter().filter(|&fd| fd >= 0) {
        close(fd)?;
    }
    Err(Error::system(EMFILE, "open_osfhandle", ""))
}

pub fn pipe() -> Result<[i32; 2]> {
    hand_over(pipes::open()?, |end| end.as_raw_handle() as usize)
}

pub fn socketpair() -> Result<[i32; 2]> {
    let pair = socket::connected_pair().map_err(|error| Error::io(&error, "socketpair", ""))?;
    hand_over(pair, |end| end.as_raw_socket() as usize)
}

/// libuv never closes 0, 1 or 2, and nothing else reaches its table. Closing the handle itself would leave the
/// number naming whatever file is opened next, so the three stay open until the exit.
pub fn close_standard(fd: i32, _may_be_polled: bool) -> Result<()> {
    prepare_close(fd);
    handle_of(fd).map(drop)
}

pub fn close(fd: i32) -> Result<()> {
    if fd <= 2 {
        return close_standard(fd, false);
    }
    let handle = handle_of(fd)?;
    lock(&HANDED_OVER).remove(&fd);
    if !prepare_close(fd) {
        return close_number(fd);
    }
    // The C runtime would use CloseHandle, which leaks part of a socket. So it may free only the number.
    // SAFETY: the calls take only numbers, and JavaScript has asked for the socket to be closed.
    unsafe {
        SetHandleInformation(
            handle as HANDLE,
            HANDLE_FLAG_PROTECT_FROM_CLOSE,
            HANDLE_FLAG_PROTECT_FROM_CLOSE,
        );
        if close_number(fd).is_err() {
            SetHandleInformation(handle as HANDLE, HANDLE_FLAG_PROTECT_FROM_CLOSE, 0);
            closesocket(handle);
        }
    }
    Ok(())
}

fn close_number(fd: i32) -> Result<()> {
    type RequestSize = unsafe extern "C" fn(c_int) -> usize;
    type Close = unsafe extern "C" fn(*mut c_void, *mut c_void, c_int, *mut c_void) -> c_int;
    const UV_FS: c_int = 6;
    // SAFETY: these are the signatures of both functions. Without a callback the request needs no loop, ends
    // before the call does, and holds nothing that would need cleaning up.
    let status = unsafe {
        let size = transmute::<*mut c_void, RequestSize>(libuv_function(c"uv_req_size")?)(UV_FS);
        let mut request = vec![0u128; size.div_ceil(16)];
        transmute::<*mut c_void, Close>(libuv_function(c"uv_fs_close")?)(
            null_mut(),
            request.as_mut_ptr().cast(),
            fd,
            null_mut(),
        )
    };
    if status < 0 { Err(Error::system(status, "close", format_args!("\"fd\" {fd}"))) } else { Ok(()) }
}

pub fn set_non_blocking(fd: i32, on: bool) -> Result<()> {
    Channel::with(fd, |handle, state| {
        if let HandleKind::Socket { .. } = state.kind {
            socket::borrow(handle as usize).set_nonblocking(on).map_err(failed("ioctlsocket", fd))?;
            state.is_blocking = !on;
        }
        Ok(())
    })
}

pub fn descriptor_info(fd: i32) -> Result<DescriptorInfo> {
    Channel::with(fd, |_, &mut State { kind, access, .. }| {
        let is_connection = kind == HandleKind::Socket { is_stream: true };
        let kind = match kind {
            HandleKind::Socket { is_stream: false } => DescriptorKind::Messages,
            HandleKind::Keyboard | HandleKind::Screen => DescriptorKind::Terminal,
            HandleKind::File => DescriptorKind::File,
            HandleKind::Pipe | HandleKind::Socket { .. } => DescriptorKind::Channel,
        };
        Ok(DescriptorInfo {
            can_read: access & EV_READ != 0,
            can_write: access & EV_WRITE != 0,
            is_connection,
            kind,
        })
    })
}

/// A write here does not depend on it.
pub fn guess_kind(_fd: i32) -> DescriptorKind {
    DescriptorKind::Channel
}

/// No datagram here is larger than the room that a stream gives it anyway.
pub fn waiting_bytes(_fd: i32) -> usize {
    0
}

/// Tells a socket's peer that nothing more will come. Does nothing to other descriptors.
pub fn end_writing(fd: i32) {
    let _ = Channel::with(fd, |handle, state| {
        Ok(matches!(state.kind, HandleKind::Socket { .. })
            .then(|| socket::borrow(handle as usize).shutdown(Shutdown::Write)))
    });
}

fn as_file(handle: HANDLE) -> ManuallyDrop<File> {
    // SAFETY: the handle is open, and ManuallyDrop leaves it so.
    ManuallyDrop::new(unsafe { File::from_raw_handle(handle) })
}

/// `None` if the call would block, which with `never_blocks` it is kept from doing.
pub(super) fn on_socket(
    handle: HANDLE,
    state: &State,
    never_blocks: bool,
    call: impl FnOnce(&std::net::TcpStream) -> io::Result<usize>,
) -> io::Result<Option<usize>> {
    let socket = socket::borrow(handle as usize);
    if never_blocks {
        socket.set_nonblocking(true)?;
    }
    let outcome = call(&socket);
    if never_blocks && state.is_blocking {
        socket.set_nonblocking(false)?;
    }
    match outcome {
        Err(error) if error.kind() == io::ErrorKind::WouldBlock => Ok(None),
        other => other.map(Some),
    }
}

fn read_with(fd: i32, buffer: &mut [u8], never_blocks: bool) -> Result<Input> {
    let input = |count| if count == 0 { Input::End } else { Input::Bytes(count) };
    Channel::with(fd, |handle, state| {
        match state.kind {
            _ if state.access & EV_READ == 0 => Err(io::Error::from_raw_os_error(EBADF)),
            _ if buffer.is_empty() => Ok(Input::End),
            HandleKind::Socket { is_stream } => {
                on_socket(handle, state, never_blocks, |mut socket| socket.read(buffer))
                    .map(|count| count.map_or(Input::Nothing, if is_stream { input } else { Input::Bytes }))
            }
            HandleKind::Pipe => pipes::read(handle, buffer),
            HandleKind::Keyboard => console::read(handle, buffer),
            HandleKind::File | HandleKind::Screen => as_file(handle).read(buffer).map(input),
        }
        .map_err(failed("read", fd))
    })
}

fn write_with(fd: i32, bytes: &[u8], never_blocks: bool) -> Result<Option<usize>> {
    Channel::with(fd, |handle, state| {
        match state.kind {
            _ if state.access & EV_WRITE == 0 => Err(io::Error::from_raw_os_error(EBADF)),
            HandleKind::Socket { .. } => {
                on_socket(handle, state, never_blocks, |mut socket| socket.write(bytes))
            }
            // Some readers take an empty write for the end.
            _ if bytes.is_empty() => Ok(Some(0)),
            HandleKind::Pipe => pipes::write(handle, bytes).map(|count| {
                state.is_full = count == 0;
                state.is_futile &= state.is_full;
                Some(count).filter(|&count| count > 0)
            }),
            HandleKind::Screen => console::write(handle, bytes, &mut state.unfinished).map(Some),
            HandleKind::File | HandleKind::Keyboard => as_file(handle).write(bytes).map(Some),
        }
        .map_err(failed("write", fd))
    })
}

/// 0 at the end of the input, and `None` if there is nothing to give now.
pub fn read(fd: i32, buffer: &mut [u8]) -> Result<Option<usize>> {
    Ok(match read_with(fd, buffer, false)? {
        Input::Nothing | Input::Bytes(0) => None,
        Input::Bytes(count) => Some(count),
        Input::End | Input::HangUp => Some(0),
    })
}

/// `None` if the call would block.
pub fn write(fd: i32, bytes: &[u8]) -> Result<Option<usize>> {
    write_with(fd, bytes, false)
}

pub fn stream_read(fd: i32, buffer: &mut [u8], _medium: DescriptorKind) -> Result<Input> {
    read_with(fd, buffer, true)
}

pub fn stream_write(fd: i32, bytes: &[u8], _medium: DescriptorKind) -> Result<Option<usize>> {
    write_with(fd, bytes, true)
}
