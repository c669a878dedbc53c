//! Throws our errors as Node would throw its own.

use napi::bindgen_prelude::{JsObjectValue, JsValue, Object};
use napi::{Env, Status, sys};

use crate::error::{Error, Fault, Result};
use crate::platform::{describe_errno, explain_errno};

/// It takes raw Node-API calls, because napi-rs can add no `errno` or `syscall` to a typed error of its own.
fn to_javascript<'env>(env: &'env Env, error: &Error) -> napi::Result<Object<'env>> {
    let (create, code): (unsafe fn(_, _, _, _) -> _, _) = match error.fault() {
        Fault::WrongType => (sys::napi_create_type_error, "ERR_INVALID_ARG_TYPE"),
        Fault::OutOfRange => (sys::napi_create_range_error, "ERR_OUT_OF_RANGE"),
        Fault::InvalidState => (sys::napi_create_error, "ERR_EV_INVALID_STATE"),
        Fault::Unsupported => (sys::napi_create_error, "ERR_EV_UNSUPPORTED"),
        Fault::LoopClosed => (sys::napi_create_error, "ERR_EV_LOOP_CLOSED"),
        Fault::System { errno, .. } => (sys::napi_create_error, describe_errno(errno).0),
    };
    let message = match error.fault() {
        Fault::System { errno, syscall } => {
            let reason = explain_errno(errno).to_lowercase();
            format!("{code}: {reason}, {syscall} {}", error.message()).trim_end().into()
        }
        _ => error.message().to_owned(),
    };
    let (code, message, mut value) =
        (env.create_string(code)?, env.create_string(message)?, std::ptr::null_mut());
    // SAFETY: both strings are alive in the current scope.
    napi::check_status!(unsafe { create(env.raw(), code.raw(), message.raw(), &raw mut value) })?;
    let mut object = Object::from_raw(env.raw(), value);
    if let Fault::System { errno, syscall } = error.fault() {
        object.set_named_property("errno", describe_errno(errno).1)?;
        object.set_named_property("syscall", syscall)?;
    }
    Ok(object)
}

/// Makes napi-rs leave the exception that is already pending as it is.
fn already_thrown() -> napi::Error {
    napi::Error::from_status(Status::PendingException)
}

#[cold]
fn throw(env: &Env, error: &Error) -> napi::Error {
    to_javascript(env, error).and_then(|object| env.throw(object)).err().unwrap_or_else(already_thrown)
}

/// Runs `body`, and throws its error.
#[inline]
pub fn throwing<T>(env: Env, body: impl FnOnce() -> Result<T>) -> napi::Result<T> {
    body().map_err(|error| throw(&env, &error))
}
