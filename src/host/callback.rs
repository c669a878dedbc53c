//! A JavaScript function that native code keeps, and calls from the top of the host's loop.

use std::ptr::{null, null_mut};

use napi::bindgen_prelude::{Function, JsValue, Unknown};
use napi::sys::{self, Status::napi_ok, napi_env, napi_ref};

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

    /// The function itself, or null. It lasts as long as the caller's handle scope.
    pub fn value(&self) -> sys::napi_value {
        let mut function = null_mut();
        // SAFETY: the environment outlives `self`, and the call writes one pointer to a local.
        unsafe { sys::napi_get_reference_value(self.env, self.reference, &mut function) };
        function
    }

    /// Calls the function, and then runs the ticks and promise jobs that are waiting. Gives whether to call
    /// it again: because it has returned true, or because it has thrown and the process has survived.
    pub fn call(&self) -> bool {
        let (mut scope, mut result, mut is_true) = (null_mut(), null_mut(), false);
        // SAFETY: the environment outlives `self`, and every value is used inside the scope that made it.
        unsafe {
            if sys::napi_open_handle_scope(self.env, &mut scope) != napi_ok {
                return false;
            }
            let function = self.value();
            if sys::napi_make_callback(self.env, null_mut(), function, function, 0, null(), &mut result)
                == napi_ok
            {
                sys::napi_get_value_bool(self.env, result, &mut is_true);
            } else {
                is_true = self.report_uncaught();
            }
            sys::napi_close_handle_scope(self.env, scope);
        }
        is_true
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
