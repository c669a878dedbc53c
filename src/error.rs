//! Why a call was refused. `binding::errors` turns these into JavaScript errors.

use std::fmt::Display;

pub type Result<T> = std::result::Result<T, Error>;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fault {
    WrongType,
    OutOfRange,
    InvalidState,
    Unsupported,
    LoopClosed,
    System { errno: i32, syscall: &'static str },
}

/// Boxed, so that a `Result` stays small on the hot paths.
#[derive(Debug)]
pub struct Error(Box<(Fault, String)>);

impl Error {
    #[cold]
    pub fn new(fault: Fault, message: impl Display) -> Self {
        Self(Box::new((fault, message.to_string())))
    }

    #[cold]
    pub fn out_of_range(name: &str, expected: impl Display, received: impl Display) -> Self {
        let message =
            format!("The value of \"{name}\" is out of range. It must be {expected}. Received {received}");
        Self::new(Fault::OutOfRange, message)
    }

    #[cold]
    pub fn invalid_state(message: impl Display) -> Self {
        Self::new(Fault::InvalidState, message)
    }

    #[cold]
    pub fn unsupported(message: impl Display) -> Self {
        Self::new(Fault::Unsupported, message)
    }

    /// `subject` says what the call was about, such as `"fd" 7`.
    #[cold]
    pub fn system(errno: i32, syscall: &'static str, subject: impl Display) -> Self {
        Self::new(Fault::System { errno, syscall }, subject)
    }

    #[cold]
    pub fn last_system(syscall: &'static str, subject: impl Display) -> Self {
        Self::io(&std::io::Error::last_os_error(), syscall, subject)
    }

    #[cold]
    pub fn io(error: &std::io::Error, syscall: &'static str, subject: impl Display) -> Self {
        Self::system(error.raw_os_error().unwrap_or(0), syscall, subject)
    }

    pub fn fault(&self) -> Fault {
        self.0.0
    }

    pub fn message(&self) -> &str {
        &self.0.1
    }
}

/// A number as JavaScript would print it, near enough.
#[cold]
pub fn as_javascript(value: f64) -> String {
    match value.abs() {
        f64::INFINITY => value.to_string().replace("inf", "Infinity"),
        1e21.. => format!("{value:e}"),
        _ => value.to_string(),
    }
}

#[inline]
pub fn finite(name: &str, value: f64) -> Result<f64> {
    if value.is_finite() {
        Ok(value)
    } else {
        Err(Error::out_of_range(name, "a finite number", as_javascript(value)))
    }
}

#[inline]
pub fn duration(name: &str, value: f64) -> Result<f64> {
    if finite(name, value)? >= 0.0 { Ok(value) } else { Err(Error::out_of_range(name, ">= 0", value)) }
}
