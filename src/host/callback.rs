//! JavaScript that native code calls from the top of the host's loop.

use std::ptr::{null, null_mut};

use napi::Env;
use napi::bindgen_prelude::{FunctionRef, JsValue, Unknown};
use napi::sys::{self, Status::napi_ok, napi_value};

/// When to call again.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum CallAgain {
    None,
    Now,
    /// After a return to the host's loop. While Electron frees one page, it runs that loop and lets no other run JavaScript.
    Later,
}

pub type ErrorHandler = FunctionRef<Unknown<'static>, ()>;

/// It must be dropped on its thread, by the time that the environment's cleanup hooks have finished.
pub struct Callback {
    pub env: Env,
    /// Returns true to be called again, once the waiting ticks and promise jobs have run.
    pub function: FunctionRef<(), bool>,
    /// Gets what that, or one of those ticks, has thrown.
    pub on_error: ErrorHandler,
}

impl Callback {
    pub fn call(&self) -> CallAgain {
        self.env
            .run_in_scope(|| Ok(self.call_in_scope().unwrap_or(CallAgain::None)))
            .unwrap_or(CallAgain::None)
    }

    /// napi-rs has no `napi_make_callback`, which opens Node's callback scope and runs the ticks afterwards. Its own
    /// calls would also convert an exception, and `on_error` must get the very value that was thrown.
    fn call_in_scope(&self) -> napi::Result<CallAgain> {
        let (env, function) = (self.env.raw(), self.function.borrow_back(&self.env)?.raw());
        let (mut result, mut is_true) = (null_mut(), false);
        // SAFETY: the environment outlives `self`, and every value is used inside the caller's handle scope.
        unsafe {
            if sys::napi_make_callback(env, null_mut(), function, function, 0, null(), &mut result) == napi_ok
            {
                sys::napi_get_value_bool(env, result, &mut is_true);
                return Ok(if is_true { CallAgain::Now } else { CallAgain::None });
            }
            let Some(exception) = self.take_exception() else { return Ok(CallAgain::None) };
            let on_error = self.on_error.borrow_back(&self.env)?.raw();
            sys::napi_call_function(env, function, on_error, 1, &exception, &mut result);
        }
        self.take_exception();
        Ok(CallAgain::Later)
    }

    fn take_exception(&self) -> Option<napi_value> {
        let (env, mut is_pending, mut exception) = (self.env.raw(), false, null_mut());
        // SAFETY: the environment outlives `self`, and the caller has a handle scope open.
        unsafe {
            sys::napi_is_exception_pending(env, &mut is_pending);
            (is_pending && sys::napi_get_and_clear_last_exception(env, &mut exception) == napi_ok)
                .then_some(exception)
        }
    }
}
