//! JavaScript that native code calls from the top of the host's loop.

use std::ptr::{null, null_mut};

use napi::sys::{self, Status::napi_ok, napi_value};

use super::Reference;

/// When to call again.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Sequel {
    None,
    AtOnce,
    /// After a return to the host's loop. While Electron frees one page, it runs that loop and lets no other run JavaScript.
    Later,
}

pub struct Callback {
    /// Returns true to be called again, once the waiting ticks and promise jobs have run.
    pub proceed: Reference,
    /// Gets what that, or one of those ticks, has thrown.
    pub raise: Reference,
}

impl Callback {
    pub fn call(&self) -> Sequel {
        let (env, mut scope, mut result, mut is_true) = (self.proceed.env, null_mut(), null_mut(), false);
        // SAFETY: the environment outlives `self`, and every value is used inside the scope that made it.
        unsafe {
            if sys::napi_open_handle_scope(env, &mut scope) != napi_ok {
                return Sequel::None;
            }
            let proceed = self.proceed.value();
            let sequel = if sys::napi_make_callback(env, null_mut(), proceed, proceed, 0, null(), &mut result)
                == napi_ok
            {
                sys::napi_get_value_bool(env, result, &mut is_true);
                if is_true { Sequel::AtOnce } else { Sequel::None }
            } else if let Some(exception) = self.take_exception() {
                sys::napi_call_function(env, proceed, self.raise.value(), 1, &exception, &mut result);
                self.take_exception();
                Sequel::Later
            } else {
                Sequel::None
            };
            sys::napi_close_handle_scope(env, scope);
            sequel
        }
    }

    fn take_exception(&self) -> Option<napi_value> {
        let (env, mut is_pending, mut exception) = (self.proceed.env, false, null_mut());
        // SAFETY: the environment outlives `self`, and the caller has a handle scope open.
        unsafe {
            sys::napi_is_exception_pending(env, &mut is_pending);
            (is_pending && sys::napi_get_and_clear_last_exception(env, &mut exception) == napi_ok)
                .then_some(exception)
        }
    }
}
