//! Sockets behind Node's descriptor numbers. node.exe has a C runtime of its own, so only its
//! libuv can translate between the two. libev knows a socket as its handle divided by four.

use std::ffi::{CStr, c_int, c_void};
use std::io::{self, Read, Write};
use std::mem::{ManuallyDrop, transmute};
use std::net::{Ipv4Addr, Shutdown, TcpListener, TcpStream};
use std::os::windows::io::{AsRawSocket, FromRawSocket, IntoRawSocket};

use windows_sys::Win32::Networking::WinSock::{
    FIONREAD, SO_TYPE, SOL_SOCKET, WSAEBADF, WSAEMFILE, getsockopt, ioctlsocket,
};

use super::host_symbol;
use crate::error::{Error, Result};

/// `FD_SETSIZE` in libev-sys.
const SELECT_LIMIT: u64 = 16384;

fn failed(syscall: &'static str) -> impl Fn(io::Error) -> Error {
    move |error| Error::system(error.raw_os_error().unwrap_or(0), syscall, "")
}

fn libuv_function(name: &CStr) -> Result<*mut c_void> {
    let missing = || Error::unsupported("On Windows, descriptors need a runtime built on libuv");
    host_symbol(name).map(|address| address.as_ptr()).ok_or_else(missing)
}

fn libev_number(socket: &TcpStream) -> Result<i32> {
    match socket.as_raw_socket() / 4 {
        number if number < SELECT_LIMIT => Ok(number as i32),
        _ => Err(Error::system(WSAEMFILE, "select", format_args!("with over {SELECT_LIMIT} handles open"))),
    }
}

/// The same two questions as in libev-sys/c/win32.h.
fn is_socket(handle: usize) -> bool {
    let (mut kind, mut size) = (0i32, 4);
    // SAFETY: each call writes one number to a local, and refuses a handle that is not open.
    unsafe {
        getsockopt(handle, SOL_SOCKET, SO_TYPE, (&raw mut kind).cast(), &mut size) == 0
            && ioctlsocket(handle, FIONREAD, &mut 0) == 0
    }
}

fn borrow(fd: i32) -> Result<ManuallyDrop<TcpStream>> {
    type GetHandle = unsafe extern "C" fn(c_int) -> isize;
    // SAFETY: that is the signature of uv_get_osfhandle, which gives -1 for a number that is not open.
    let handle = unsafe { transmute::<*mut c_void, GetHandle>(libuv_function(c"uv_get_osfhandle")?)(fd) };
    if handle < 0 {
        return Err(Error::system(WSAEBADF, "get_osfhandle", format_args!("\"fd\" {fd}")));
    }
    if !is_socket(handle as usize) {
        return Err(Error::unsupported(format_args!(
            "Windows can poll only sockets, and \"fd\" {fd} is none"
        )));
    }
    // SAFETY: the handle is an open socket, and ManuallyDrop leaves it open.
    Ok(ManuallyDrop::new(unsafe { TcpStream::from_raw_socket(handle as u64) }))
}

/// libev's number for an open descriptor.
pub fn pollable(fd: i32) -> Result<i32> {
    libev_number(&*borrow(fd)?)
}

pub fn set_non_blocking(fd: i32, on: bool) -> Result<()> {
    borrow(fd)?.set_nonblocking(on).map_err(failed("ioctlsocket"))
}

/// Whether the descriptor is open for reading, and for writing.
pub fn access(fd: i32) -> Result<[bool; 2]> {
    borrow(fd).map(|_| [true, true])
}

/// Tells a socket's peer that nothing more will come.
pub fn end_writing(fd: i32) {
    let _ = borrow(fd).map(|socket| socket.shutdown(Shutdown::Write));
}

/// The number belongs to the runtime's C library, which we cannot call.
pub fn close(_fd: i32) -> Result<()> {
    Err(Error::unsupported("On Windows, only the runtime can close a descriptor"))
}

fn connected_pair() -> io::Result<(TcpStream, TcpStream)> {
    let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0))?;
    let near = TcpStream::connect(listener.local_addr()?)?;
    // Another program may have connected first.
    let far = loop {
        let (stream, peer) = listener.accept()?;
        if peer == near.local_addr()? {
            break stream;
        }
    };
    for stream in [&near, &far] {
        stream.set_nonblocking(true)?;
        stream.set_nodelay(true)?;
    }
    Ok((near, far))
}

fn hand_over(one_way: bool) -> Result<[i32; 2]> {
    type OpenHandle = unsafe extern "C" fn(isize) -> c_int;
    // SAFETY: that is the signature of uv_open_osfhandle.
    let open = unsafe { transmute::<*mut c_void, OpenHandle>(libuv_function(c"uv_open_osfhandle")?) };
    let (first, second) = connected_pair().map_err(failed("socketpair"))?;
    if one_way {
        first.shutdown(Shutdown::Write).map_err(failed("shutdown"))?;
    }
    let register = |stream: TcpStream| {
        // SAFETY: the handle is open. On success Node's C runtime owns it, and we let go of it.
        match unsafe { open(stream.as_raw_socket() as isize) } {
            ..0 => Err(Error::system(WSAEMFILE, "open_osfhandle", "")),
            fd => {
                let _ = stream.into_raw_socket();
                Ok(fd)
            }
        }
    };
    Ok([register(first)?, register(second)?])
}

/// A one-way pair of sockets, because a real pipe cannot be polled.
pub fn pipe() -> Result<[i32; 2]> {
    hand_over(true)
}

pub fn socketpair() -> Result<[i32; 2]> {
    hand_over(false)
}

fn transferred(outcome: io::Result<usize>, syscall: &'static str) -> Result<Option<usize>> {
    match outcome {
        Err(error) if error.kind() == io::ErrorKind::WouldBlock => Ok(None),
        other => other.map(Some).map_err(failed(syscall)),
    }
}

/// `None` if the call would block.
pub fn read(fd: i32, buffer: &mut [u8]) -> Result<Option<usize>> {
    transferred(borrow(fd)?.read(buffer), "read")
}

/// `None` if the call would block.
pub fn write(fd: i32, bytes: &[u8]) -> Result<Option<usize>> {
    transferred(borrow(fd)?.write(bytes), "write")
}

pub struct Doorbell {
    fd: i32,
    reader: TcpStream,
    writer: TcpStream,
}

impl Doorbell {
    pub fn new() -> Result<Self> {
        let (reader, writer) = connected_pair().map_err(failed("socketpair"))?;
        Ok(Self { fd: libev_number(&reader)?, reader, writer })
    }

    pub fn fd(&self) -> i32 {
        self.fd
    }

    pub fn ring(&self) {
        // It fails only when full, and is readable then.
        let _ = (&self.writer).write(&[1]);
    }

    pub fn silence(&self) {
        // It fails only when empty.
        let _ = (&self.reader).read(&mut [0; 64]);
    }

    /// Nothing forks, so nothing is shared.
    pub fn renew(&self) -> Result<()> {
        Ok(())
    }
}
