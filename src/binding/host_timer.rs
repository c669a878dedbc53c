//! The environment's one timer on the host's loop. lib/runtime/timers.ts shares it out.

use napi::bindgen_prelude::FunctionRef;
use napi::{Env, Result};
use napi_derive::napi;

use super::environment::environment;
use super::errors::throwing;
use crate::host::{Callback, ErrorHandler, HostTimer};

/// Returns false if the runtime has no libuv. `onError` gets what `onTime` throws, or a tick after it.
#[napi(catch_unwind)]
pub fn host_timer_open(
    env: Env,
    #[napi(ts_arg_type = "() => void")] on_time: FunctionRef<(), bool>,
    #[napi(ts_arg_type = "(error: unknown) => void")] on_error: ErrorHandler,
) -> Result<bool> {
    let environment = environment(env)?;
    let callback = Callback { env, function: on_time, on_error };
    let timer = throwing(env, || HostTimer::open(environment.runtime, callback))?;
    let is_open = timer.is_some();
    environment.timer.replace(timer);
    Ok(is_open)
}

/// Has `onTime` called in the host's next turn.
#[napi(catch_unwind)]
pub fn host_timer_wake(env: Env) -> Result<()> {
    if let Some(timer) = &*environment(env)?.timer.borrow() {
        timer.wake();
    }
    Ok(())
}

/// From `onTime`: has it called again after about `seconds`.
#[napi(catch_unwind)]
pub fn host_timer_start(env: Env, seconds: f64) -> Result<()> {
    if let Some(timer) = &*environment(env)?.timer.borrow() {
        timer.start(seconds);
    }
    Ok(())
}
