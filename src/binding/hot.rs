//! Second entrances to the calls that are made for each timer or event. Passing numbers through napi-rs
//! and Node-API costs more than their work, so these take theirs from a shared array, and leave the result there.

use std::panic::catch_unwind;
use std::ptr::{null, null_mut};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use napi::bindgen_prelude::{JsValue, Unknown};
use napi::sys::{self, Status::napi_ok, napi_callback_info, napi_env, napi_value};
use napi::{Env, JsError, Result, check_status};
use napi_derive::napi;

use super::descriptors::{read_into, write_from};
use super::kinds::timer::{timer_restart, timer_start, timer_stop};
use super::steps::run_next;

const REGISTERS: usize = 5;

/// Atomic, because another thread could be given the array.
type Registers = [AtomicU64; REGISTERS];
type Body = fn(Env, [f64; REGISTERS], &mut [u8]) -> Result<Option<f64>>;

const BODIES: [Body; 6] = [
    |env, [id, handle, options, after, repeat], _| {
        timer_start(env, id, handle, options, after, repeat).map(Some)
    },
    |env, [id, handle, ..], _| timer_stop(env, id, handle),
    |env, [id, handle, repeat, ..], _| Ok(Some(timer_restart(env, id, handle, repeat)?.into())),
    |env, [id, ..], _| Ok(Some(run_next(env, id)?.into())),
    |env, [fd, ..], buffer| read_into(env, fd, buffer),
    |env, [fd, ..], bytes| write_from(env, fd, bytes),
];
/// The bodies from this one on take a typed array as a real argument.
const FIRST_WITH_BYTES: usize = 4;

/// Each is the function of that name. The result goes to the first register, with NaN for null and 1 for true.
#[napi(object, object_from_js = false)]
pub struct HotCalls<'env> {
    #[napi(ts_type = "() => void")]
    pub timer_start: Unknown<'env>,
    #[napi(ts_type = "() => void")]
    pub timer_stop: Unknown<'env>,
    #[napi(ts_type = "() => void")]
    pub timer_restart: Unknown<'env>,
    #[napi(ts_type = "() => void")]
    pub run_next: Unknown<'env>,
    #[napi(ts_type = "(buffer: Uint8Array) => void")]
    pub read: Unknown<'env>,
    #[napi(ts_type = "(bytes: Uint8Array) => void")]
    pub write: Unknown<'env>,
}

/// Makes calls that take their arguments from `registers`. Returns null unless that is five
/// numbers in a `SharedArrayBuffer`: any other memory could be transferred away, and freed.
#[napi(catch_unwind, ts_args_type = "registers: Float64Array")]
pub fn hot_calls<'env>(env: &'env Env, registers: Unknown<'env>) -> Result<Option<HotCalls<'env>>> {
    let Some(memory) = shared_memory(env, registers.raw()) else { return Ok(None) };
    // SAFETY: the memory is that of `registers`.
    let function = |call| unsafe { function(env, call, registers.raw(), memory) };
    Ok(Some(HotCalls {
        timer_start: function(call::<0>)?,
        timer_stop: function(call::<1>)?,
        timer_restart: function(call::<2>)?,
        run_next: function(call::<3>)?,
        read: function(call::<4>)?,
        write: function(call::<5>)?,
    }))
}

fn shared_memory(env: &Env, array: napi_value) -> Option<*mut Registers> {
    let (mut kind, mut length, mut data, mut buffer, mut is_plain) = (0, 0, null_mut(), null_mut(), true);
    // SAFETY: the value is alive in this scope, the call refuses what is no typed array, and the results go to locals.
    let is_known = unsafe {
        sys::napi_get_typedarray_info(
            env.raw(),
            array,
            &mut kind,
            &mut length,
            &mut data,
            &mut buffer,
            null_mut(),
        ) == napi_ok
            && sys::napi_is_arraybuffer(env.raw(), buffer, &mut is_plain) == napi_ok
    };
    let fits = kind == sys::TypedarrayType::float64_array && length == REGISTERS;
    Some(data.cast::<Registers>()).filter(|memory| is_known && fits && !is_plain && memory.is_aligned())
}

/// `memory` must be what `shared_memory` gave for `array`.
unsafe fn function(
    env: &Env,
    call: unsafe extern "C" fn(napi_env, napi_callback_info) -> napi_value,
    array: napi_value,
    memory: *mut Registers,
) -> Result<Unknown<'_>> {
    // Neither writable nor configurable, so the memory lives as long as the function.
    let keeper = sys::napi_property_descriptor {
        utf8name: c"registers".as_ptr(),
        name: null_mut(),
        method: None,
        getter: None,
        setter: None,
        value: array,
        attributes: sys::PropertyAttributes::default,
        data: null_mut(),
    };
    let mut value = null_mut();
    // SAFETY: every value is alive in this scope. A function that lacks its keeper is never handed out.
    unsafe {
        check_status!(sys::napi_create_function(
            env.raw(),
            null(),
            0,
            Some(call),
            memory.cast(),
            &mut value
        ))?;
        check_status!(sys::napi_define_properties(env.raw(), value, 1, &keeper))?;
        Ok(Unknown::from_raw_unchecked(env.raw(), value))
    }
}

/// As many bytes as a typed array has elements. They may be used only until JavaScript next runs.
#[inline]
unsafe fn bytes_of<'call>(env: napi_env, array: napi_value) -> Result<&'call mut [u8]> {
    let (mut length, mut data) = (0, null_mut());
    // SAFETY: the call refuses what is no typed array. It is slow to tell the type, and no element is below a byte.
    unsafe {
        let status = sys::napi_get_typedarray_info(
            env,
            array,
            null_mut(),
            &mut length,
            &mut data,
            null_mut(),
            null_mut(),
        );
        check_status!(status, "Expected a typed array")?;
        Ok(if data.is_null() { &mut [] } else { std::slice::from_raw_parts_mut(data.cast(), length) })
    }
}

unsafe extern "C" fn call<const BODY: usize>(env: napi_env, info: napi_callback_info) -> napi_value {
    let has_bytes = BODY >= FIRST_WITH_BYTES;
    let (mut count, mut array, mut data) = (1, null_mut(), null_mut());
    let (count, arguments) =
        if has_bytes { (&raw mut count, &raw mut array) } else { (null_mut(), null_mut()) };
    // SAFETY: there is room for one argument. The data is that of the function being called, which keeps it alive.
    let registers = unsafe {
        sys::napi_get_cb_info(env, info, count, arguments, null_mut(), &mut data);
        data.cast::<Registers>().as_ref()
    };
    let Some(registers) = registers else { return null_mut() };
    let numbers = registers.each_ref().map(|register| f64::from_bits(register.load(Relaxed)));
    let outcome = catch_unwind(|| {
        // SAFETY: a body only hands the bytes to the kernel.
        let bytes = if has_bytes { unsafe { bytes_of(env, array)? } } else { &mut [] };
        BODIES[BODY](Env::from_raw(env), numbers, bytes)
    });
    match outcome.unwrap_or_else(|_| Err(napi::Error::from_reason("The native code panicked"))) {
        Ok(result) => registers[0].store(result.unwrap_or(f64::NAN).to_bits(), Relaxed),
        // SAFETY: the environment is that of this call.
        Err(error) => unsafe { JsError::from(error).throw_into(env) },
    }
    null_mut()
}
