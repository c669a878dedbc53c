//! A JavaScript value that native code keeps.

use std::ptr::null_mut;

use napi::bindgen_prelude::JsValue;
use napi::sys::{self, napi_env, napi_ref, napi_value};

/// Must be dropped on its thread, by the time that the environment's cleanup hooks have finished.
pub struct Reference {
    pub env: napi_env,
    raw: napi_ref,
}

impl Reference {
    pub fn new<'env>(value: impl JsValue<'env>) -> Self {
        let (env, mut raw) = (value.value().env, null_mut());
        // SAFETY: the value is alive in this call's scope. A failure leaves null, which later calls refuse.
        unsafe { sys::napi_create_reference(env, value.raw(), 1, &mut raw) };
        Self { env, raw }
    }

    /// The value, or null. It lasts as long as the caller's handle scope.
    #[inline]
    pub fn value(&self) -> napi_value {
        let mut value = null_mut();
        // SAFETY: the environment outlives `self`, and the call writes one pointer to a local.
        unsafe { sys::napi_get_reference_value(self.env, self.raw, &mut value) };
        value
    }
}

impl Drop for Reference {
    fn drop(&mut self) {
        // SAFETY: the environment outlives `self`, and this is the reference's last use.
        unsafe { sys::napi_delete_reference(self.env, self.raw) };
    }
}
