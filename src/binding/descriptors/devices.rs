//! Making ptys and FIFOs.

use napi::bindgen_prelude::Uint8ArraySlice;
use napi::{Env, Result};
use napi_derive::napi;

use crate::binding::arguments::integer;
use crate::binding::errors::throwing;
use crate::platform;

/// Opens a pty, and gives its controller and its terminal.
#[napi(catch_unwind, ts_return_type = "[number, number]")]
pub fn open_pty(env: Env) -> Result<Vec<i32>> {
    throwing(env, || platform::open_pty().map(Vec::from))
}

/// Makes a FIFO.
#[napi(catch_unwind)]
pub fn make_fifo(env: Env, path: Uint8ArraySlice, mode: f64) -> Result<()> {
    throwing(env, || {
        platform::make_fifo(&platform::path_from(&path), integer("mode", mode, 0, 0o7777)? as u16)
    })
}
