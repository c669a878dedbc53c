//! Descriptors, for which Node has no functions of its own.

use napi::bindgen_prelude::Uint8ArraySlice;
use napi::{Env, Result};
use napi_derive::napi;

use super::arguments::natural;
use super::errors::throwing;
use crate::platform;

/// Opens a pipe.
#[napi(catch_unwind, ts_return_type = "[number, number]")]
pub fn pipe(env: Env) -> Result<Vec<i32>> {
    throwing(env, || platform::pipe().map(Vec::from))
}

/// Opens two connected sockets.
#[napi(catch_unwind, ts_return_type = "[number, number]")]
pub fn socketpair(env: Env) -> Result<Vec<i32>> {
    throwing(env, || platform::socketpair().map(Vec::from))
}

/// Sets or clears `O_NONBLOCK`.
#[napi(catch_unwind)]
pub fn set_non_blocking(env: Env, fd: f64, on: bool) -> Result<()> {
    throwing(env, || platform::set_non_blocking(natural("fd", fd)?, on))
}

/// Throws unless a loop could watch the descriptor.
#[napi(catch_unwind)]
pub fn check_pollable(env: Env, fd: f64) -> Result<()> {
    throwing(env, || platform::pollable(natural("fd", fd)?).map(drop))
}

/// Whether a descriptor is open for reading, and for writing.
#[napi(catch_unwind, ts_return_type = "[boolean, boolean]")]
pub fn access(env: Env, fd: f64) -> Result<Vec<bool>> {
    throwing(env, || platform::access(natural("fd", fd)?).map(Vec::from))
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

/// Closes a descriptor that the runtime does not know of.
#[napi(catch_unwind)]
pub fn close(env: Env, fd: f64) -> Result<()> {
    throwing(env, || platform::close(natural("fd", fd)?))
}

/// Returns the number of bytes read, or null where `fs.readSync` would throw `EAGAIN`, which is slow.
#[napi(catch_unwind)]
pub fn read(env: Env, fd: f64, mut buffer: Uint8ArraySlice) -> Result<Option<f64>> {
    // SAFETY: no JavaScript runs on this thread while the kernel fills the buffer.
    read_into(env, fd, unsafe { buffer.as_mut() })
}

/// Returns the number of bytes written, or null if the descriptor is full.
#[napi(catch_unwind)]
pub fn write(env: Env, fd: f64, bytes: Uint8ArraySlice) -> Result<Option<f64>> {
    write_from(env, fd, &bytes)
}

#[inline]
pub(super) fn read_into(env: Env, fd: f64, buffer: &mut [u8]) -> Result<Option<f64>> {
    throwing(env, || Ok(platform::read(natural("fd", fd)?, buffer)?.map(|count| count as f64)))
}

#[inline]
pub(super) fn write_from(env: Env, fd: f64, bytes: &[u8]) -> Result<Option<f64>> {
    throwing(env, || Ok(platform::write(natural("fd", fd)?, bytes)?.map(|count| count as f64)))
}
