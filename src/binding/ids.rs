//! The numbers by which JavaScript names what the binding owns. Each is a type of its own, so that neither rustc nor
//! tsc takes one for another. napi-rs cannot generate such a brand, so `ids.d.ts` heads the generated declarations.
//!
//! Any number can arrive as an id. It is checked when it is looked up.

use napi::bindgen_prelude::{FromNapiValue, ToNapiValue};
use napi::sys::{napi_env, napi_value};

use super::arguments::identifier;
use crate::error::Result;
use crate::reactor::Handle;

/// Names an open loop of this thread.
#[derive(Clone, Copy, PartialEq)]
pub struct LoopId(pub(super) f64);

/// Names a watcher of a loop, for as long as it is active or pending.
#[derive(Clone, Copy)]
pub struct WatcherHandle(pub(super) f64);

/// Names a child that `spawnChild` has started.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct ChildId(pub(super) i64);

impl WatcherHandle {
    #[inline]
    pub(super) fn checked(self) -> Result<Handle> {
        identifier("handle", self.0).map(Handle)
    }
}

impl From<Handle> for WatcherHandle {
    #[inline]
    fn from(handle: Handle) -> Self {
        Self(handle.0 as f64)
    }
}

macro_rules! cross_as_numbers {
    ($($id:ident),*) => {$(
        impl FromNapiValue for $id {
            #[inline]
            unsafe fn from_napi_value(env: napi_env, value: napi_value) -> napi::Result<Self> {
                // SAFETY: the number's conversion asks of `env` and `value` what this one does.
                unsafe { FromNapiValue::from_napi_value(env, value) }.map(Self)
            }
        }

        impl ToNapiValue for $id {
            #[inline]
            unsafe fn to_napi_value(env: napi_env, id: Self) -> napi::Result<napi_value> {
                // SAFETY: the number's conversion asks of `env` what this one does.
                unsafe { ToNapiValue::to_napi_value(env, id.0) }
            }
        }
    )*};
}

cross_as_numbers!(LoopId, WatcherHandle, ChildId);
