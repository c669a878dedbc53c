//! What `createFdStream` needs. Its reads and writes never block, even on a blocking descriptor.

use napi::bindgen_prelude::Uint8ArraySlice;
use napi::{Env, Result};
use napi_derive::napi;

use super::arguments::{mask, natural};
use super::environment::environment;
use super::errors::throwing;
use crate::error::Error;
use crate::platform::{self, CloseAtExit, DescriptorKind, Input, KeepAliveProbes};

/// From `streamRead`: there is nothing to read now.
#[napi]
pub const INPUT_NOTHING: i32 = -1;
/// From `streamRead`: the end of the input.
#[napi]
pub const INPUT_END: i32 = -2;
/// From `streamRead`: the end of a terminal that takes no more output either.
#[napi]
pub const INPUT_HANG_UP: i32 = -3;

/// A kind of descriptor: a pipe or a stream socket.
#[napi]
pub const KIND_CHANNEL: u32 = DescriptorKind::Channel as u32;
/// A kind of descriptor: a terminal.
#[napi]
pub const KIND_TERMINAL: u32 = DescriptorKind::Terminal as u32;
/// A kind of descriptor: each read and write may be a message of its own.
#[napi]
pub const KIND_MESSAGES: u32 = DescriptorKind::Messages as u32;

fn kind_numbered(number: u32) -> DescriptorKind {
    [DescriptorKind::Channel, DescriptorKind::Terminal, DescriptorKind::Messages]
        .into_iter()
        .find(|&it| it as u32 == number)
        .unwrap_or(DescriptorKind::File)
}

/// Without a number, it asks the system no more than a write needs.
fn kind_for_write(fd: i32, number: Option<u32>) -> DescriptorKind {
    number.map_or_else(|| platform::guess_kind(fd), kind_numbered)
}

/// What a stream needs to know of a descriptor.
#[napi(object)]
pub struct DescriptorInfo {
    pub can_read: bool,
    pub can_write: bool,
    /// Whether it is a stream socket.
    pub is_connection: bool,
    /// For `streamRead` and `streamWrite`.
    pub kind: u32,
}

/// Throws unless the descriptor is open.
#[napi(catch_unwind)]
pub fn stream_info(env: Env, fd: f64) -> Result<DescriptorInfo> {
    let platform::DescriptorInfo { can_read, can_write, is_connection, kind } =
        throwing(env, || platform::descriptor_info(natural("fd", fd)?))?;
    Ok(DescriptorInfo { can_read, can_write, is_connection, kind: kind as u32 })
}

/// At least the size of a socket's next message, or 0.
#[napi(catch_unwind)]
pub fn stream_waiting_bytes(env: Env, fd: f64) -> Result<f64> {
    throwing(env, || Ok(platform::waiting_bytes(natural("fd", fd)?) as f64))
}

#[inline]
fn input_number(input: Input) -> f64 {
    match input {
        Input::Bytes(count) => count as f64,
        Input::Nothing => INPUT_NOTHING.into(),
        Input::End => INPUT_END.into(),
        Input::HangUp => INPUT_HANG_UP.into(),
    }
}

/// What `streamRead` would give for one byte of a stream socket. It takes none.
#[napi(catch_unwind)]
pub fn stream_peek(env: Env, fd: f64) -> Result<f64> {
    throwing(env, || platform::peek(natural("fd", fd)?).map(input_number))
}

/// Returns the number of bytes read, which is 0 for an empty message, or an `INPUT_*` value.
#[napi(catch_unwind)]
pub fn stream_read(env: Env, fd: f64, mut buffer: Uint8ArraySlice, kind: u32) -> Result<f64> {
    // SAFETY: no JavaScript runs on this thread while the kernel fills the buffer.
    let buffer = unsafe { buffer.as_mut() };
    throwing(env, || {
        if buffer.is_empty() {
            return Err(Error::out_of_range("buffer", "not empty", "0 bytes"));
        }
        platform::stream_read(natural("fd", fd)?, buffer, kind_numbered(kind)).map(input_number)
    })
}

/// Returns the number of bytes written, or null if the descriptor is full. Throws if it has hung up.
#[napi(catch_unwind)]
pub fn stream_write(env: Env, fd: f64, bytes: Uint8ArraySlice, kind: Option<u32>) -> Result<Option<f64>> {
    throwing(env, || {
        let fd = natural("fd", fd)?;
        Ok(platform::stream_write(fd, &bytes, kind_for_write(fd, kind))?.map(|count| count as f64))
    })
}

/// As `streamWrite`, for UTF-8. Returns how many bytes were written, or if that was not all, the complement.
#[napi(catch_unwind)]
pub fn stream_write_text(env: Env, fd: f64, text: String, kind: Option<u32>) -> Result<i32> {
    throwing(env, || {
        let fd = natural("fd", fd)?;
        let written = platform::stream_write(fd, text.as_bytes(), kind_for_write(fd, kind))?;
        let count = written.unwrap_or(0);
        Ok(if count < text.len() { !(count as i32) } else { count as i32 })
    })
}

/// Sets `TCP_NODELAY`. Does nothing to what is no TCP socket.
#[napi(catch_unwind)]
pub fn set_no_delay(env: Env, fd: f64, on: bool) -> Result<()> {
    throwing(env, || natural("fd", fd).map(|fd| platform::set_no_delay(fd, on)))
}

/// Sets `SO_KEEPALIVE`, and unless `delay` is 0 the seconds and the number of probes. Does nothing to what is no TCP socket.
#[napi(catch_unwind)]
pub fn set_keep_alive(env: Env, fd: f64, on: bool, delay: f64, interval: f64, count: f64) -> Result<()> {
    throwing(env, || {
        let probes = KeepAliveProbes {
            delay: mask("delay", delay)?,
            interval: mask("interval", interval)?,
            count: mask("count", count)?,
        };
        natural("fd", fd).map(|fd| platform::set_keep_alive(fd, on, probes))
    })
}

/// Sets whether the descriptor is closed when this environment ends, as a Worker's does.
#[napi(catch_unwind)]
pub fn close_at_exit(env: Env, fd: f64, on: bool) -> Result<()> {
    let fd = throwing(env, || natural("fd", fd))?;
    let environment = environment(env)?;
    let mut owned = environment.owned_descriptors.borrow_mut();
    owned.remove(&fd);
    // Standard I/O is the whole process's.
    if on
        && fd > 2
        && let Some(entry) = CloseAtExit::of(fd)
    {
        owned.insert(fd, entry);
    }
    Ok(())
}

/// Tells a socket's peer that nothing more will come. Does nothing to other descriptors.
#[napi(catch_unwind)]
pub fn end_writing(env: Env, fd: f64) -> Result<()> {
    throwing(env, || natural("fd", fd).map(platform::end_writing))
}

/// Gives a pipe room for `bytes`, where the system can. Does nothing to other descriptors.
#[napi(catch_unwind)]
pub fn widen_pipe(env: Env, fd: f64, bytes: f64) -> Result<()> {
    throwing(env, || {
        platform::widen_pipe(natural("fd", fd)?, natural("bytes", bytes)?);
        Ok(())
    })
}
