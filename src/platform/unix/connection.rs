//! What only a connected stream socket has.

use std::time::Duration;

use rustix::net::{RecvFlags, recv, sockopt};

use super::descriptor::borrow;
use super::transfer::transfer;
use crate::error::Result;
use crate::platform::{Input, KeepAliveProbes};

/// What a read of one byte would give. It takes none, but does take a failure.
pub fn peek(fd: i32) -> Result<Input> {
    let peek_byte = |fd: std::os::fd::BorrowedFd| recv(fd, &mut [0], RecvFlags::PEEK | RecvFlags::DONTWAIT);
    Ok(match transfer("read", fd, |fd| peek_byte(fd).map(|(count, _)| count))? {
        None => Input::Nothing,
        Some(0) => Input::End,
        Some(count) => Input::Bytes(count),
    })
}

/// The kernel refuses it for what is no TCP socket.
pub fn set_no_delay(fd: i32, on: bool) {
    let _ = sockopt::set_tcp_nodelay(borrow(fd), on);
}

/// Does nothing to what is no TCP socket. A value that the kernel refuses leaves the earlier one.
pub fn set_keep_alive(fd: i32, on: bool, probes: KeepAliveProbes) {
    let (fd, seconds) = (borrow(fd), |count: u32| Duration::from_secs(count.into()));
    let is_set = sockopt::tcp_nodelay(fd).and_then(|_| sockopt::set_socket_keepalive(fd, on)).is_ok();
    if is_set && on && probes.delay > 0 {
        let _ = sockopt::set_tcp_keepidle(fd, seconds(probes.delay));
        let _ = sockopt::set_tcp_keepintvl(fd, seconds(probes.interval));
        let _ = sockopt::set_tcp_keepcnt(fd, probes.count);
    }
}
