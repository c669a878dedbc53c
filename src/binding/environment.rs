//! What we keep for each JavaScript environment: the main thread, a Worker, a renderer's page.

use std::cell::RefCell;
use std::ptr::null_mut;
use std::rc::Rc;

use napi::bindgen_prelude::{Function, JsObjectValue, JsValue, Object, Unknown};
use napi::{Env, sys};
use napi_derive::napi;

use super::errors::{already_thrown, throwing};
use super::registry;
use crate::error::Error;
use crate::host::{Callback, Runtime};
use crate::platform;

pub struct Environment {
    pub runtime: Runtime,
    default_loop: RefCell<Option<Callback>>,
}

/// Sets the environment up at its first use.
pub(super) fn environment(env: Env) -> napi::Result<Rc<Environment>> {
    if let Some(known) = env.get_instance_data::<Rc<Environment>>()? {
        return Ok(known.clone());
    }
    let process: Object = env.get_global()?.get_named_property_unchecked("process")?;
    let versions: Object = process.get_named_property_unchecked("versions")?;
    let has_libuv = !versions.has_named_property("bun")? && !versions.has_named_property("deno")?;
    platform::stay_loaded();

    let fresh = Rc::new(Environment {
        runtime: Runtime::new(env.raw(), has_libuv),
        default_loop: RefCell::new(None),
    });
    env.set_instance_data(fresh.clone(), (), |_| {})?;
    env.add_env_cleanup_hook((env.raw(), fresh.clone()), |(raw, environment)| {
        environment.default_loop.take();
        registry::ids_of(raw).into_iter().for_each(|id| drop(registry::remove(id)));
    })?;
    Ok(fresh)
}

/// Gives `Ev` the function that returns this thread's default `EvLoop`.
#[napi(catch_unwind, ts_args_type = "provider: () => object")]
pub fn provide_default_loop(env: Env, provider: Function<Unknown, Unknown>) -> napi::Result<()> {
    environment(env)?.default_loop.replace(Some(Callback::new(provider)));
    Ok(())
}

/// Unlike the calls of napi-rs, this leaves an exception untouched, whatever its type.
fn call<'env>(
    env: &'env Env,
    this: sys::napi_value,
    function: sys::napi_value,
    arguments: &[Unknown],
) -> napi::Result<Unknown<'env>> {
    let (arguments, mut result) = (arguments.iter().map(JsValue::raw).collect::<Vec<_>>(), null_mut());
    // SAFETY: every value is alive in the current scope, and so is the result of a call that succeeds.
    unsafe {
        match sys::napi_call_function(
            env.raw(),
            this,
            function,
            arguments.len(),
            arguments.as_ptr(),
            &mut result,
        ) {
            sys::Status::napi_ok => Ok(Unknown::from_raw_unchecked(env.raw(), result)),
            _ => Err(already_thrown()),
        }
    }
}

fn default_loop(env: &Env) -> napi::Result<Object<'_>> {
    let provider = environment(*env)?.default_loop.borrow().as_ref().map(Callback::function);
    let provider = throwing(*env, || {
        provider.ok_or_else(|| Error::invalid_state("Ev needs the package's entry point"))
    })?;
    call(env, provider, provider, &[])?.coerce_to_object()
}

/// A property of the default `EvLoop`.
pub(super) fn default_loop_get<'env>(env: &'env Env, name: &str) -> napi::Result<Unknown<'env>> {
    default_loop(env)?.get_named_property_unchecked(name)
}

/// A method of the default `EvLoop`.
pub(super) fn default_loop_call<'env>(
    env: &'env Env,
    name: &str,
    arguments: &[Unknown],
) -> napi::Result<Unknown<'env>> {
    let target = default_loop(env)?;
    call(env, target.raw(), target.get_named_property_unchecked::<Unknown>(name)?.raw(), arguments)
}

/// False once a Worker is being terminated. Any call that could run JavaScript is refused then.
pub(super) fn may_run_javascript(env: Env) -> bool {
    let (mut value, mut equal) = (null_mut(), false);
    // SAFETY: the value is made in the current scope, and the results go to locals.
    unsafe {
        sys::napi_get_undefined(env.raw(), &mut value);
        sys::napi_strict_equals(env.raw(), value, value, &mut equal) == sys::Status::napi_ok
    }
}
