//! What only a connected stream socket has.

use windows_sys::Win32::Networking::WinSock::{
    IPPROTO_TCP, SO_KEEPALIVE, SOL_SOCKET, TCP_KEEPCNT, TCP_KEEPIDLE, TCP_KEEPINTVL, TCP_NODELAY, setsockopt,
};

use super::channel::{Channel, HandleKind};
use super::descriptor::{failed, on_socket};
use crate::error::Result;
use crate::platform::{Input, KeepAliveProbes};

/// What a read of one byte would give. It takes none.
pub fn peek(fd: i32) -> Result<Input> {
    let count = Channel::with(fd, |handle, state| {
        on_socket(handle, state, true, |socket| socket.peek(&mut [0])).map_err(failed("read", fd))
    })?;
    Ok(count.map_or(Input::Nothing, |count| if count == 0 { Input::End } else { Input::Bytes(count) }))
}

/// Does nothing to what is no stream socket. A value that the system refuses leaves the earlier one.
fn set_option(fd: i32, level: i32, name: i32, value: u32) {
    let _ = Channel::with(fd, |handle, state| {
        if state.kind == (HandleKind::Socket { is_stream: true }) {
            // SAFETY: the call reads a local of that size.
            unsafe { setsockopt(handle as usize, level, name, (&raw const value).cast(), 4) };
        }
        Ok(())
    });
}

pub fn set_no_delay(fd: i32, on: bool) {
    set_option(fd, IPPROTO_TCP, TCP_NODELAY, on.into());
}

pub fn set_keep_alive(fd: i32, on: bool, probes: KeepAliveProbes) {
    set_option(fd, SOL_SOCKET, SO_KEEPALIVE, on.into());
    if on && probes.delay > 0 {
        set_option(fd, IPPROTO_TCP, TCP_KEEPIDLE, probes.delay);
        set_option(fd, IPPROTO_TCP, TCP_KEEPINTVL, probes.interval);
        set_option(fd, IPPROTO_TCP, TCP_KEEPCNT, probes.count);
    }
}
