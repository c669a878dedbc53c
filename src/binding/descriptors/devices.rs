//! Ptys, FIFOs and the settings of a terminal.

use napi::bindgen_prelude::Uint8ArraySlice;
use napi::{Env, Result};
use napi_derive::napi;

use crate::binding::arguments::{integer, natural};
use crate::binding::errors::throwing;
use crate::error::Error;
use crate::platform::{self, Parity, TerminalSettings};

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

fn within<T: TryFrom<i64>>(
    name: &str,
    value: Option<f64>,
    min: i64,
    max: i64,
) -> crate::error::Result<Option<T>> {
    Ok(value.map(|value| integer(name, value, min, max)).transpose()?.and_then(|whole| whole.try_into().ok()))
}

fn parity_named(name: String) -> crate::error::Result<Parity> {
    match name.as_str() {
        "none" => Ok(Parity::None),
        "even" => Ok(Parity::Even),
        "odd" => Ok(Parity::Odd),
        _ => Err(Error::out_of_range(
            "options.parity",
            "'none', 'even' or 'odd'",
            format_args!("'{name:.60}'"),
        )),
    }
}

/// What `setTerminal` is to change.
#[napi(object)]
pub struct TerminalChanges {
    pub raw: Option<bool>,
    pub baud_rate: Option<f64>,
    pub data_bits: Option<f64>,
    pub parity: Option<String>,
    pub stop_bits: Option<f64>,
    pub rtscts: Option<bool>,
    pub columns: Option<f64>,
    pub rows: Option<f64>,
}

/// Makes all the changes, or throws and makes none.
#[napi(catch_unwind)]
pub fn set_terminal(env: Env, fd: f64, changes: TerminalChanges) -> Result<()> {
    throwing(env, || {
        let settings = TerminalSettings {
            raw: changes.raw,
            baud_rate: within("options.baudRate", changes.baud_rate, 1, i32::MAX.into())?,
            data_bits: within("options.dataBits", changes.data_bits, 5, 8)?,
            parity: changes.parity.map(parity_named).transpose()?,
            stop_bits: within("options.stopBits", changes.stop_bits, 1, 2)?,
            rtscts: changes.rtscts,
            columns: within("options.columns", changes.columns, 0, u16::MAX.into())?,
            rows: within("options.rows", changes.rows, 0, u16::MAX.into())?,
        };
        platform::set_terminal(natural("fd", fd)?, &settings)
    })
}
