//! Sockets: pairs of them on loopback, and `select` for any number.

use std::io;
use std::mem::ManuallyDrop;
use std::net::{Ipv4Addr, TcpListener, TcpStream, UdpSocket};
use std::os::windows::io::FromRawSocket;
use std::ptr::{null, null_mut};
use std::sync::Once;

use libev_sys::{EV_READ, EV_WRITE};
use windows_sys::Win32::Networking::WinSock::{
    FIONREAD, SO_TYPE, SOCK_STREAM, SOCKET, SOL_SOCKET, TIMEVAL, WSAStartup, getsockopt, ioctlsocket, select,
};

use crate::error::{Error, Result};

/// Whether the handle is a stream socket. `None` if it is no socket.
pub fn is_stream(handle: SOCKET) -> Option<bool> {
    static START: Once = Once::new();
    let (mut kind, mut size) = (0i32, 4);
    // SAFETY: each call writes to a local of its size, and refuses a handle that is not open.
    let is_socket = unsafe {
        START.call_once(|| {
            WSAStartup(0x202, &mut std::mem::zeroed());
        });
        getsockopt(handle, SOL_SOCKET, SO_TYPE, (&raw mut kind).cast(), &mut size) == 0
            && ioctlsocket(handle, FIONREAD, &mut 0) == 0
    };
    is_socket.then_some(kind == SOCK_STREAM)
}

pub fn borrow(handle: SOCKET) -> ManuallyDrop<TcpStream> {
    // SAFETY: the handle goes only to Winsock, which refuses one that is not open, and ManuallyDrop leaves it so.
    ManuallyDrop::new(unsafe { TcpStream::from_raw_socket(handle as u64) })
}

pub fn connected_pair() -> io::Result<[TcpStream; 2]> {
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
    Ok([near, far])
}

/// A socket that receives what it sends, and nothing else.
pub fn to_itself() -> Result<UdpSocket> {
    let open = || {
        let socket = UdpSocket::bind((Ipv4Addr::LOCALHOST, 0))?;
        socket.connect(socket.local_addr()?)?;
        socket.set_nonblocking(true).map(|()| socket)
    };
    open().map_err(|error| Error::io(&error, "socket", ""))
}

/// Of the sockets, with their wanted events, gives the events that each has. It waits for one, or not at all.
pub fn ready(sockets: &[(SOCKET, u32)], waits: bool) -> io::Result<Vec<u32>> {
    // An `fd_set` is a count, padded to a word, and then the sockets. FD_SETSIZE binds only its macros.
    let set_of = |event: u32| {
        let mut set = vec![0];
        set.extend(sockets.iter().filter(|(_, events)| events & event != 0).map(|(socket, _)| socket));
        set[0] = set.len() - 1;
        set
    };
    // A connection that has failed shows only among the exceptions.
    let mut sets: [Vec<SOCKET>; 3] = [EV_READ, EV_WRITE, EV_WRITE].map(set_of);
    let [reads, writes, failures] =
        sets.each_mut().map(|set| if set[0] == 0 { null_mut() } else { set.as_mut_ptr().cast() });
    let no_time = TIMEVAL { tv_sec: 0, tv_usec: 0 };
    // SAFETY: each set has as many sockets as it counts, and the call only takes some away.
    if unsafe { select(0, reads, writes, failures, if waits { null() } else { &no_time }) } < 0 {
        return Err(io::Error::last_os_error());
    }
    let [reads, writes, failures] = sets.each_mut().map(|set| {
        let count = set[0] as u32 as usize;
        set[1..=count].sort_unstable();
        &set[1..=count]
    });
    // Urgent data is an exception too.
    let has_failed = |socket| failures.binary_search(&socket).is_ok() && borrow(socket).peer_addr().is_err();
    let events = sockets.iter().map(|&(socket, _)| {
        let can_write = writes.binary_search(&socket).is_ok() || has_failed(socket);
        (u32::from(reads.binary_search(&socket).is_ok()) * EV_READ) | (u32::from(can_write) * EV_WRITE)
    });
    Ok(events.collect())
}
