//! Checks on arguments. Integers arrive as doubles, because Node-API would wrap or truncate them silently.

use napi::ValueType;
use napi::bindgen_prelude::{JsValue, Unknown};

use super::ids::WatcherHandle;
use crate::error::{Error, Fault, Result, as_javascript};
use crate::platform;
use crate::reactor::{MAX_PRIORITY, MIN_PRIORITY, Start};

const MAX_SAFE_INTEGER: i64 = (1 << 53) - 1;

#[inline]
pub fn integer(name: &str, value: f64, min: i64, max: i64) -> Result<i64> {
    let whole = value as i64;
    if whole as f64 == value && (min..=max).contains(&whole) {
        Ok(whole)
    } else {
        Err(no_integer(name, value, min, max))
    }
}

#[cold]
fn no_integer(name: &str, value: f64, min: i64, max: i64) -> Error {
    Error::out_of_range(name, format_args!("an integer from {min} to {max}"), as_javascript(value))
}

/// A descriptor or a process id.
#[inline]
pub fn natural(name: &str, value: f64) -> Result<i32> {
    integer(name, value, 0, i32::MAX.into()).map(|whole| whole as i32)
}

/// 32 bits, signed or not.
#[inline]
pub fn mask(name: &str, value: f64) -> Result<u32> {
    integer(name, value, i32::MIN.into(), u32::MAX.into()).map(|whole| whole as u32)
}

#[inline]
pub fn identifier(name: &str, value: f64) -> Result<u64> {
    integer(name, value, 0, MAX_SAFE_INTEGER).map(|whole| whole as u64)
}

#[inline]
pub fn priority(value: f64) -> Result<i32> {
    integer("priority", value, MIN_PRIORITY.into(), MAX_PRIORITY.into()).map(|whole| whole as i32)
}

/// `current` is the watcher's handle, if it has one. `options` is twice the priority, plus 1 for keepalive.
#[inline]
pub fn start(current: Option<WatcherHandle>, options: f64) -> Result<Start> {
    let options =
        integer("options", options, (MIN_PRIORITY * 2).into(), (MAX_PRIORITY * 2 + 1).into())? as i32;
    let handle = current.map(WatcherHandle::checked).transpose()?;
    Ok(Start { handle, priority: options >> 1, keepalive: options & 1 == 1 })
}

fn wrong_type(name: &str, expected: &str, value: &Unknown) -> Error {
    let shown =
        || value.coerce_to_string().and_then(|text| text.into_utf8()?.into_owned()).unwrap_or_default();
    let received = match value.get_type() {
        Ok(ValueType::Undefined | ValueType::Null) => shown(),
        Ok(ValueType::String) => format!("type string ('{}')", shown()),
        Ok(kind @ (ValueType::Boolean | ValueType::Number)) => {
            format!("type {kind} ({})", shown()).to_lowercase()
        }
        Ok(ValueType::Unknown) | Err(_) => "another type".into(),
        Ok(kind) => format!("type {kind}").to_lowercase(),
    };
    Error::new(
        Fault::WrongType,
        format_args!("The \"{name}\" argument must be {expected}. Received {received}"),
    )
}

fn as_number(value: &Unknown) -> Option<f64> {
    value.get_type().ok().filter(|&kind| kind == ValueType::Number)?;
    value.coerce_to_number().ok()?.get_double().ok()
}

fn as_string(value: &Unknown) -> Option<String> {
    value.get_type().ok().filter(|&kind| kind == ValueType::String)?;
    value.coerce_to_string().ok()?.into_utf8().ok()?.into_owned().ok()
}

/// The number of a signal that can be sent, from its number or its name.
pub fn kill_signal(name: &str, value: &Unknown) -> Result<i32> {
    let (number, shown) = match (as_number(value), as_string(value)) {
        (Some(number), _) => {
            let signal = natural(name, number)?;
            (platform::can_send_signal(signal).then_some(signal), as_javascript(number))
        }
        (_, Some(text)) => (platform::sendable_signal_number(&text), format!("'{text}'")),
        _ => return Err(wrong_type(name, "of type number or string", value)),
    };
    number.ok_or_else(|| Error::out_of_range(name, "a signal that this system can send", shown))
}

/// The number of a signal that can be watched, from its number or its name.
pub fn signal(value: &Unknown) -> Result<i32> {
    let signal = match (as_number(value), as_string(value)) {
        (Some(number), _) => integer("signal", number, 1, platform::SIGNAL_LIMIT as i64 - 1)? as i32,
        (_, Some(name)) => platform::signal_number(&name)
            .ok_or_else(|| Error::out_of_range("signal", "the name of a signal", format_args!("'{name}'")))?,
        _ => return Err(wrong_type("signal", "of type number or string", value)),
    };
    platform::check_signal(signal).map(|()| signal)
}
