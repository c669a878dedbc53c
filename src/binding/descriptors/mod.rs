//! Descriptors, for which Node has no functions of its own.

pub mod devices;
pub mod terminals;

use napi::bindgen_prelude::Uint8ArraySlice;
use napi::{Env, Result};
use napi_derive::napi;

use super::arguments::{integer, natural};
use super::environment::environment;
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
    throwing(env, || platform::pollable(natural("fd", fd)?, 0).map(drop))
}

/// Whether the runtime has a stream of its own on the descriptor, on this thread.
#[napi(catch_unwind)]
pub fn runtime_uses(env: Env, fd: f64) -> Result<bool> {
    let runtime = environment(env)?.runtime;
    throwing(env, || Ok(runtime.has_stream_on(natural("fd", fd)?)))
}

/// A number that tells an open descriptor from most later ones with its number.
#[napi(catch_unwind)]
pub fn descriptor_identity(env: Env, fd: f64) -> Result<f64> {
    throwing(env, || Ok(platform::identity(natural("fd", fd)?)? as f64))
}

/// Marks the open file. Returns false if it had no mark, as after the file has been opened anew. Only Linux can tell.
#[napi(catch_unwind)]
pub fn descriptor_mark(env: Env, fd: f64) -> Result<bool> {
    throwing(env, || natural("fd", fd).map(platform::mark_open_file))
}

/// To be called before the runtime closes a descriptor. Returns true if it cannot, and `close` must.
#[napi(catch_unwind)]
pub fn prepare_close(env: Env, fd: f64) -> Result<bool> {
    throwing(env, || natural("fd", fd).map(platform::prepare_close))
}

/// Puts the null device in the place of 0, 1 or 2. With `isAnothers`, another thread's loop may yet poll the number.
#[napi(catch_unwind)]
pub fn close_standard(env: Env, fd: f64, is_anothers: bool) -> Result<()> {
    let runtime = environment(env)?.runtime;
    throwing(env, || {
        let fd = integer("fd", fd, 0, 2)? as i32;
        runtime.forget_descriptor(fd);
        platform::close_standard(fd, is_anothers)
    })
}

/// Closes a descriptor behind the runtime's back.
#[napi(catch_unwind)]
pub fn close(env: Env, fd: f64) -> Result<()> {
    throwing(env, || platform::close(natural("fd", fd)?))
}

/// Returns the number of bytes read, or null where `fs.readSync` would throw `EAGAIN`, which is slow.
#[napi(catch_unwind)]
pub fn read(env: Env, fd: f64, mut buffer: Uint8ArraySlice) -> Result<Option<f64>> {
    // SAFETY: no JavaScript runs on this thread while the kernel fills the buffer.
    let buffer = unsafe { buffer.as_mut() };
    throwing(env, || Ok(platform::read(natural("fd", fd)?, buffer)?.map(|count| count as f64)))
}

/// Returns the number of bytes written, or null if the descriptor is full.
#[napi(catch_unwind)]
pub fn write(env: Env, fd: f64, bytes: Uint8ArraySlice) -> Result<Option<f64>> {
    throwing(env, || Ok(platform::write(natural("fd", fd)?, &bytes)?.map(|count| count as f64)))
}
