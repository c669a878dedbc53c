//! System errors under the names that Node gives them. A negative number is libuv's own, and needs no translation.

use std::ffi::{CStr, c_char, c_int, c_void};
use std::mem::transmute;

use super::host_symbol;
use crate::error::Error;

pub const EBADF: i32 = -4083;
pub const EMFILE: i32 = -4066;
pub const EPIPE: i32 = -4047;
const ESRCH: i32 = -4040;
const UNKNOWN: i32 = -4094;

fn translate(errno: i32) -> i32 {
    type Translate = unsafe extern "C" fn(c_int) -> c_int;
    let function = host_symbol(c"uv_translate_sys_error").filter(|_| errno != 0);
    // SAFETY: that is its signature in uv.h, and it takes any number.
    function.map_or(UNKNOWN, |it| unsafe { transmute::<*mut c_void, Translate>(it.as_ptr())(errno) })
}

fn text(function: &CStr, errno: i32) -> Option<&'static str> {
    type Describe = unsafe extern "C" fn(c_int) -> *const c_char;
    // SAFETY: both functions have that signature in uv.h, and give a string that is never freed.
    unsafe {
        CStr::from_ptr(transmute::<*mut c_void, Describe>(host_symbol(function)?.as_ptr())(translate(errno)))
    }
    .to_str()
    .ok()
}

/// Node's `code` and `errno` for a system error number.
pub fn describe_errno(errno: i32) -> (&'static str, i32) {
    (text(c"uv_err_name", errno).unwrap_or("UNKNOWN"), translate(errno))
}

pub fn explain_errno(errno: i32) -> String {
    let known = text(c"uv_strerror", errno).filter(|_| translate(errno) != UNKNOWN);
    known.map_or_else(|| format!("system error {errno}"), String::from)
}

pub fn no_such_process(pid: i32) -> Error {
    Error::system(ESRCH, "OpenProcess", format_args!("\"pid\" {pid}"))
}
