//! JavaScript that native code calls from the top of the host's loop.

use std::ptr::{null, null_mut};

use napi::sys::{self, Status::napi_ok, napi_value};

use super::Reference;

/// When to call again.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum CallAgain {
    None,
    Now,
    /// After a return to the host's loop. While Electron frees one page, it runs that loop and lets no other run JavaScript.
    Later,
}

pub struct Callback {
    /// Returns true to be called again, once the waiting ticks and promise jobs have run.
    pub function: Reference,
    /// Gets what that, or one of those ticks, has thrown.
    pub on_error: Reference,
}

impl Callback {
    pub fn call(&self) -> CallAgain {
        let (env, mut scope, mut result, mut is_true) = (self.function.env, null_mut(), null_mut(), false);
        // SAFETY: the environment outlives `self`, and every value is used inside the scope that made it.
        unsafe {
            if sys::napi_open_handle_scope(env, &mut scope) != napi_ok {
                return CallAgain::None;
            }
            let function = self.function.value();
            let call_again =
                if sys::napi_make_callback(env, null_mut(), function, function, 0, null(), &mut result)
                    == napi_ok
                {
                    sys::napi_get_value_bool(env, result, &mut is_true);
                    if is_true { CallAgain::Now } else { CallAgain::None }
                } else if let Some(exception) = self.take_exception() {
                    sys::napi_call_function(env, function, self.on_error.value(), 1, &exception, &mut result);
                    self.take_exception();
                    CallAgain::Later
                } else {
                    CallAgain::None
                };
            sys::napi_close_handle_scope(env, scope);
            call_again
        }
    }

    fn take_exception(&self) -> Option<napi_value> {
        let (env, mut is_pending, mut exception) = (self.function.env, false, null_mut());
        // SAFETY: the environment outlives `self`, and the caller has a handle scope open.
        unsafe {
            sys::napi_is_exception_pending(env, &mut is_pending);
            (is_pending && sys::napi_get_and_clear_last_exception(env, &mut exception) == napi_ok)
                .then_some(exception)
        }
    }
}
