//! A JavaScript function that native code keeps, and calls from the top of the host's loop.

use std::ptr::null_mut;

use napi::bindgen_prelude::{Function, JsValue, Unknown};
use napi::sys::{self, Status::napi_ok, napi_env, napi_ref, napi_value};

/// Opening a handle scope allocates, and one that stays open grows.
const CALLS_IN_A_SCOPE: usize = 64;

/// Must be dropped on its thread, by the time that the environment's cleanup hooks have finished.
pub struct Callback {
    env: napi_env,
    reference: napi_ref,
}

impl Callback {
    pub fn new(function: Function<Unknown, Unknown>) -> Self {
        let (env, mut reference) = (function.value().env, null_mut());
        // SAFETY: the function is alive in this call's scope. A failure leaves null, which later calls refuse.
        unsafe { sys::napi_create_reference(env, function.raw(), 1, &mut reference) };
        Self { env, reference }
    }

    pub fn env(&self) -> napi_env {
        self.env
    }

    /// Needs an open handle scope.
    pub fn function(&self) -> napi_value {
        let mut function = null_mut();
        // SAFETY: the environment outlives `self`.
        unsafe { sys::napi_get_reference_value(self.env, self.reference, &mut function) };
        function
    }

    /// Calls the function with each argument that `next` makes, and after each call runs the ticks and
    /// promise jobs that are waiting. Ends when `next` makes nothing, or JavaScript may no longer run.
    pub fn call_for_each(&self, mut next: impl FnMut() -> Option<napi_value>) {
        let (mut scope, mut goes_on) = (null_mut(), true);
        // SAFETY: the environment outlives `self`, and every value is used inside the scope that made it.
        unsafe {
            while goes_on && sys::napi_open_handle_scope(self.env, &mut scope) == napi_ok {
                let function = self.function();
                goes_on = (0..CALLS_IN_A_SCOPE).all(|_| {
                    next().is_some_and(|argument| {
                        let mut result = null_mut();
                        sys::napi_make_callback(
                            self.env,
                            null_mut(),
                            function,
                            function,
                            1,
                            &argument,
                            &mut result,
                        ) == napi_ok
                            || self.report_uncaught()
                    })
                });
                sys::napi_close_handle_scope(self.env, scope);
            }
        }
    }

    /// Gives whether there was an exception, and the process has survived it.
    fn report_uncaught(&self) -> bool {
        let (mut is_pending, mut exception) = (false, null_mut());
        // SAFETY: the environment outlives `self`, and the caller has a handle scope open.
        unsafe {
            sys::napi_is_exception_pending(self.env, &mut is_pending);
            is_pending
                && sys::napi_get_and_clear_last_exception(self.env, &mut exception) == napi_ok
                && sys::napi_fatal_exception(self.env, exception) == napi_ok
        }
    }
}

impl Drop for Callback {
    fn drop(&mut self) {
        // SAFETY: the environment outlives `self`, and this is the reference's last use.
        unsafe { sys::napi_delete_reference(self.env, self.reference) };
    }
}
