//! The settings, modem lines and queues of a terminal.

use napi::bindgen_prelude::External;
use napi::{Env, Result};
use napi_derive::napi;

use crate::binding::arguments::{integer, natural};
use crate::binding::errors::throwing;
use crate::error::Error;
use crate::platform::{self, TerminalState, TerminalUndo};

/// Which parity bit follows the data bits of each character.
#[napi(string_enum = "lowercase")]
pub enum Parity {
    None,
    Even,
    Odd,
}

// Each `ts_type` adds `undefined`, without which `exactOptionalPropertyTypes` would refuse that value.
/// What `setTerminal` is to change. What is left out stays as it is.
#[napi(object, object_to_js = false)]
pub struct TerminalOptions {
    /// Whether bytes pass unchanged and at once: without echo, line editing, or keys that send signals.
    /// `true` also turns `xonxoff` off, unless that is named.
    #[napi(ts_type = "boolean | undefined")]
    pub raw: Option<bool>,
    /// Bits a second, in both directions.
    #[napi(ts_type = "number | undefined")]
    pub baud_rate: Option<f64>,
    /// The bits of each character.
    #[napi(ts_type = "5 | 6 | 7 | 8 | undefined")]
    pub data_bits: Option<f64>,
    /// The parity bit of each character.
    #[napi(ts_type = "Parity | undefined")]
    pub parity: Option<String>,
    /// The stop bits after each character.
    #[napi(ts_type = "1 | 2 | undefined")]
    pub stop_bits: Option<f64>,
    /// Whether the RTS and CTS lines control the flow.
    #[napi(ts_type = "boolean | undefined")]
    pub rtscts: Option<bool>,
    /// Whether the bytes XON and XOFF control the flow, in both directions.
    #[napi(ts_type = "boolean | undefined")]
    pub xonxoff: Option<bool>,
    /// Whether DTR drops when the port is last closed.
    #[napi(ts_type = "boolean | undefined")]
    pub hupcl: Option<bool>,
    /// Whether line editing erases whole UTF-8 characters.
    #[napi(ts_type = "boolean | undefined")]
    pub utf8: Option<bool>,
    /// Whether further opens fail with `EBUSY`, except those by root.
    #[napi(ts_type = "boolean | undefined")]
    pub exclusive: Option<bool>,
    /// Whether a serial port's DTR line is on.
    #[napi(ts_type = "boolean | undefined")]
    pub dtr: Option<bool>,
    /// Whether a serial port's RTS line is on.
    #[napi(ts_type = "boolean | undefined")]
    pub rts: Option<bool>,
    /// Whether a serial port sends a break. On Linux, `true` blocks until earlier output is sent.
    #[napi(js_name = "break", ts_type = "boolean | undefined")]
    pub line_break: Option<bool>,
    /// The window's width, in characters.
    #[napi(ts_type = "number | undefined")]
    pub columns: Option<f64>,
    /// The window's height, in characters.
    #[napi(ts_type = "number | undefined")]
    pub rows: Option<f64>,
}

/// What `getTerminal` finds. See `TerminalOptions` for the settings. No system tells whether a break is on.
#[napi(object, object_from_js = false)]
pub struct TerminalSettings {
    /// Whether echo, line editing and the keys that send signals are all off.
    pub raw: bool,
    pub baud_rate: u32,
    #[napi(ts_type = "5 | 6 | 7 | 8")]
    pub data_bits: u8,
    pub parity: Parity,
    #[napi(ts_type = "1 | 2")]
    pub stop_bits: u8,
    pub rtscts: bool,
    /// Whether it is on in both directions.
    pub xonxoff: bool,
    pub hupcl: bool,
    pub utf8: bool,
    /// Only Linux tells.
    pub exclusive: Option<bool>,
    pub columns: u16,
    pub rows: u16,
    /// The device's name, if it has one here. For a pty's controller, that of its terminal.
    pub path: Option<String>,
    /// Data Terminal Ready. Only a device with modem lines has it and the five below.
    pub dtr: Option<bool>,
    /// Request To Send.
    pub rts: Option<bool>,
    /// Clear To Send.
    pub cts: Option<bool>,
    /// Data Set Ready.
    pub dsr: Option<bool>,
    /// Data Carrier Detect.
    pub dcd: Option<bool>,
    /// Ring Indicator.
    pub ri: Option<bool>,
}

fn within<T: TryFrom<i64>>(
    name: &str,
    value: Option<f64>,
    min: i64,
    max: i64,
) -> crate::error::Result<Option<T>> {
    Ok(value.map(|value| integer(name, value, min, max)).transpose()?.and_then(|whole| whole.try_into().ok()))
}

/// It takes a string, because napi-rs's own refusal of an unknown variant would not name the option.
fn parity_named(name: String) -> crate::error::Result<platform::Parity> {
    match name.as_str() {
        "none" => Ok(platform::Parity::None),
        "even" => Ok(platform::Parity::Even),
        "odd" => Ok(platform::Parity::Odd),
        _ => Err(Error::out_of_range(
            "options.parity",
            "'none', 'even' or 'odd'",
            format_args!("'{name:.60}'"),
        )),
    }
}

impl From<TerminalState> for TerminalSettings {
    /// The defaults never apply: `get_terminal` always finds the fields that are not optional here.
    fn from(TerminalState { settings, path, modem }: TerminalState) -> Self {
        Self {
            raw: settings.raw.unwrap_or_default(),
            baud_rate: settings.baud_rate.unwrap_or_default(),
            data_bits: settings.data_bits.unwrap_or_default(),
            parity: match settings.parity {
                Some(platform::Parity::Even) => Parity::Even,
                Some(platform::Parity::Odd) => Parity::Odd,
                Some(platform::Parity::None) | None => Parity::None,
            },
            stop_bits: settings.stop_bits.unwrap_or_default(),
            rtscts: settings.rtscts.unwrap_or_default(),
            xonxoff: settings.xonxoff.unwrap_or_default(),
            hupcl: settings.hupcl.unwrap_or_default(),
            utf8: settings.utf8.unwrap_or_default(),
            exclusive: settings.exclusive,
            columns: settings.columns.unwrap_or_default(),
            rows: settings.rows.unwrap_or_default(),
            path,
            dtr: settings.dtr,
            rts: settings.rts,
            cts: modem.map(|lines| lines.cts),
            dsr: modem.map(|lines| lines.dsr),
            dcd: modem.map(|lines| lines.dcd),
            ri: modem.map(|lines| lines.ri),
        }
    }
}

/// Makes all the changes, or throws and makes none. Returns what `restoreTerminal` needs.
#[napi(catch_unwind, ts_return_type = "object")]
pub fn set_terminal(env: Env, fd: f64, changes: TerminalOptions) -> Result<External<TerminalUndo>> {
    throwing(env, || {
        let settings = platform::TerminalSettings {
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
pub fn get_terminal(env: Env, fd: f64) -> Result<TerminalSettings> {
    throwing(env, || platform::get_terminal(natural("fd", fd)?).map(Into::into))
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
