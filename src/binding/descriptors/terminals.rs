//! The settings, modem lines and queues of a terminal.

use napi::bindgen_prelude::External;
use napi::{Env, Result};
use napi_derive::napi;

use crate::binding::arguments::{integer, natural};
use crate::binding::errors::throwing;
use crate::error::Error;
use crate::platform::{self, Parity, TerminalSettings, TerminalState, TerminalUndo};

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

fn parity_name(parity: Parity) -> String {
    match parity {
        Parity::None => "none".into(),
        Parity::Even => "even".into(),
        Parity::Odd => "odd".into(),
    }
}

/// What `setTerminal` is to change, or what `getTerminal` has found. Only the latter has the last five.
#[napi(object)]
pub struct TerminalFields {
    pub raw: Option<bool>,
    pub baud_rate: Option<f64>,
    pub data_bits: Option<f64>,
    pub parity: Option<String>,
    pub stop_bits: Option<f64>,
    pub rtscts: Option<bool>,
    pub xonxoff: Option<bool>,
    pub hupcl: Option<bool>,
    pub utf8: Option<bool>,
    pub exclusive: Option<bool>,
    pub dtr: Option<bool>,
    pub rts: Option<bool>,
    #[napi(js_name = "break")]
    pub line_break: Option<bool>,
    pub columns: Option<f64>,
    pub rows: Option<f64>,
    pub path: Option<String>,
    pub cts: Option<bool>,
    pub dsr: Option<bool>,
    pub dcd: Option<bool>,
    pub ri: Option<bool>,
}

/// Makes all the changes, or throws and makes none. Returns what `restoreTerminal` needs.
#[napi(catch_unwind, ts_return_type = "object")]
pub fn set_terminal(env: Env, fd: f64, changes: TerminalFields) -> Result<External<TerminalUndo>> {
    throwing(env, || {
        let settings = TerminalSettings {
            raw: changes.raw,
            baud_rate: within("options.baudRate", changes.baud_rate, 1, i32::MAX.into())?,
            data_bits: within("options.dataBits", changes.data_bits, 5, 8)?,
            parity: changes.parity.map(parity_named).transpose()?,
            stop_bits: within("options.stopBits", changes.stop_bits, 1, 2)?,
            rtscts: changes.rtscts,
            xonxoff: changes.xonxoff,
            hupcl: changes.hupcl,
            utf8: changes.utf8,
            exclusive: changes.exclusive,
            dtr: changes.dtr,
            rts: changes.rts,
            line_break: changes.line_break,
            columns: within("options.columns", changes.columns, 0, u16::MAX.into())?,
            rows: within("options.rows", changes.rows, 0, u16::MAX.into())?,
        };
        platform::set_terminal(natural("fd", fd)?, &settings).map(External::new)
    })
}

/// Puts back what a `setTerminal` has changed. Does nothing to a terminal that has hung up.
#[napi(catch_unwind, ts_args_type = "fd: number, undo: object")]
pub fn restore_terminal(env: Env, fd: f64, undo: &External<TerminalUndo>) -> Result<()> {
    throwing(env, || platform::restore_terminal(natural("fd", fd)?, undo))
}

/// Leaves out what the device lacks or the system does not tell.
#[napi(catch_unwind)]
pub fn get_terminal(env: Env, fd: f64) -> Result<TerminalFields> {
    let TerminalState { settings, path, modem } =
        throwing(env, || platform::get_terminal(natural("fd", fd)?))?;
    Ok(TerminalFields {
        raw: settings.raw,
        baud_rate: settings.baud_rate.map(f64::from),
        data_bits: settings.data_bits.map(f64::from),
        parity: settings.parity.map(parity_name),
        stop_bits: settings.stop_bits.map(f64::from),
        rtscts: settings.rtscts,
        xonxoff: settings.xonxoff,
        hupcl: settings.hupcl,
        utf8: settings.utf8,
        exclusive: settings.exclusive,
        dtr: settings.dtr,
        rts: settings.rts,
        line_break: settings.line_break,
        columns: settings.columns.map(f64::from),
        rows: settings.rows.map(f64::from),
        path,
        cts: modem.map(|lines| lines.cts),
        dsr: modem.map(|lines| lines.dsr),
        dcd: modem.map(|lines| lines.dcd),
        ri: modem.map(|lines| lines.ri),
    })
}

/// Discards unread input and unsent output.
#[napi(catch_unwind)]
pub fn flush_terminal(env: Env, fd: f64) -> Result<()> {
    throwing(env, || platform::flush_terminal(natural("fd", fd)?))
}

/// Whether a terminal may still be sending. False for one that has hung up.
#[napi(catch_unwind)]
pub fn has_unsent_output(env: Env, fd: f64) -> Result<bool> {
    throwing(env, || natural("fd", fd).map(platform::has_unsent_output))
}

/// Returns null if all output has been sent. Else it returns a descriptor for `endDrain`, which becomes readable
/// once all is sent or the terminal has hung up.
#[napi(catch_unwind)]
pub fn start_drain(env: Env, fd: f64) -> Result<Option<i32>> {
    throwing(env, || platform::start_drain(natural("fd", fd)?))
}

/// Calls the wait off, unless it is over, and closes the descriptor from `startDrain`.
#[napi(catch_unwind)]
pub fn end_drain(env: Env, waker: f64) -> Result<()> {
    throwing(env, || platform::end_drain(natural("waker", waker)?))
}
