//! What `createFdStream` needs. Its reads and writes never block, even on a blocking descriptor.

use napi::bindgen_prelude::{Either, Uint8ArraySlice};
use napi::{Env, Result};
use napi_derive::napi;

use super::arguments::{mask, natural};
use super::environment::environment;
use super::errors::throwing;
use crate::error::Error;
use crate::platform::{self, CloseAtExit, Input, KeepAliveProbes};

/// Why a read has found no more input.
#[napi(string_enum = "camelCase")]
pub enum InputEnd {
    /// The input has ended.
    End,
    /// It is a terminal that takes no more output either.
    HangUp,
}

/// What a descriptor is, as far as reads and writes differ.
#[napi]
pub enum DescriptorKind {
    /// A pipe or a stream socket.
    Channel,
    File,
    Terminal,
    /// A socket or device for which each read and write may be a message of its own.
    Messages,
}

impl From<DescriptorKind> for platform::DescriptorKind {
    fn from(kind: DescriptorKind) -> Self {
        match kind {
            DescriptorKind::Channel => Self::Channel,
            DescriptorKind::File => Self::File,
            DescriptorKind::Terminal => Self::Terminal,
            DescriptorKind::Messages => Self::Messages,
        }
    }
}

impl From<platform::DescriptorKind> for DescriptorKind {
    fn from(kind: platform::DescriptorKind) -> Self {
        match kind {
            platform::DescriptorKind::Channel => Self::Channel,
            platform::DescriptorKind::File => Self::File,
            platform::DescriptorKind::Terminal => Self::Terminal,
            platform::DescriptorKind::Messages => Self::Messages,
        }
    }
}

/// What a stream needs to know of a descriptor.
#[napi(object)]
pub struct DescriptorInfo {
    pub can_read: bool,
    pub can_write: bool,
    /// Whether it is a stream socket.
    pub is_connection: bool,
    /// For `streamRead` and `streamWrite`.
    pub kind: DescriptorKind,
}

/// Throws unless the descriptor is open.
#[napi(catch_unwind)]
pub fn stream_info(env: Env, fd: f64) -> Result<DescriptorInfo> {
    let platform::DescriptorInfo { can_read, can_write, is_connection, kind } =
        throwing(env, || platform::descriptor_info(natural("fd", fd)?))?;
    Ok(DescriptorInfo { can_read, can_write, is_connection, kind: kind.into() })
}

/// At least the size of a socket's next message, or 0.
#[napi(catch_unwind)]
pub fn stream_waiting_bytes(env: Env, fd: f64) -> Result<f64> {
    throwing(env, || Ok(platform::waiting_bytes(natural("fd", fd)?) as f64))
}

#[inline]
fn read_result(input: Input) -> Option<Either<f64, InputEnd>> {
    match input {
        Input::Bytes(count) => Some(Either::A(count as f64)),
        Input::Nothing => None,
        Input::End => Some(Either::B(InputEnd::End)),
        Input::HangUp => Some(Either::B(InputEnd::HangUp)),
    }
}

/// What `streamRead` would give for one byte of a stream socket. It takes none.
#[napi(catch_unwind)]
pub fn stream_peek(env: Env, fd: f64) -> Result<Option<Either<f64, InputEnd>>> {
    throwing(env, || platform::peek(natural("fd", fd)?).map(read_result))
}

/// Returns the number of bytes read, which is 0 for an empty message, or null if there is nothing to read now.
#[napi(catch_unwind)]
pub fn stream_read(
    env: Env,
    fd: f64,
    mut buffer: Uint8ArraySlice,
    kind: DescriptorKind,
) -> Result<Option<Either<f64, InputEnd>>> {
    // SAFETY: no JavaScript runs on this thread while the kernel fills the buffer.
    let buffer = unsafe { buffer.as_mut() };
    throwing(env, || {
        if buffer.is_empty() {
            return Err(Error::out_of_range("buffer", "not empty", "0 bytes"));
        }
        platform::stream_read(natural("fd", fd)?, buffer, kind.into()).map(read_result)
    })
}

/// Without a kind, it asks the system no more than a write needs.
fn write(fd: f64, bytes: &[u8], kind: Option<DescriptorKind>) -> crate::error::Result<Option<f64>> {
    let fd = natural("fd", fd)?;
    let kind = kind.map_or_else(|| platform::guess_kind(fd), Into::into);
    Ok(platform::stream_write(fd, bytes, kind)?.map(|count| count as f64))
}

/// Returns the number of bytes written, or null if the descriptor is full. Throws if it has hung up.
#[napi(catch_unwind)]
pub fn stream_write(
    env: Env,
    fd: f64,
    bytes: Uint8ArraySlice,
    kind: Option<DescriptorKind>,
) -> Result<Option<f64>> {
    throwing(env, || write(fd, &bytes, kind))
}

/// As `streamWrite`, for a string in UTF-8.
#[napi(catch_unwind)]
pub fn stream_write_text(env: Env, fd: f64, text: String, kind: DescriptorKind) -> Result<Option<f64>> {
    throwing(env, || write(fd, text.as_bytes(), Some(kind)))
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
