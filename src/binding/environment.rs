//! What we keep for each JavaScript environment: the main thread, a Worker, a renderer's page.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::mem::ManuallyDrop;
use std::ptr::null_mut;
use std::rc::Rc;
use std::sync::Once;

use napi::bindgen_prelude::{JsObjectValue, JsValue, Object, Unknown};
use napi::{Env, sys};
use napi_derive::napi;

use super::{registry, spawn};
use crate::host::Runtime;
use crate::platform;
use crate::reactor::SignalHold;

pub struct Environment {
    pub runtime: Runtime,
    pub signal_holds: RefCell<BTreeMap<i32, SignalHold>>,
}

type Known = (sys::napi_env, Rc<Environment>);

thread_local! {
    // Each is dropped by its cleanup hook. At process exit it would be too late to call the host.
    static ENVIRONMENTS: ManuallyDrop<RefCell<Vec<Known>>> =
        const { ManuallyDrop::new(RefCell::new(Vec::new())) };
}

fn set_up_process() {
    static ONCE: Once = Once::new();
    ONCE.call_once(|| {
        platform::stay_loaded();
        // The default hook reads RUST_BACKTRACE, which would race with `process.env`.
        std::panic::set_hook(Box::new(|panic| {
            use std::io::Write;
            let _ = writeln!(std::io::stderr(), "libev {panic}");
        }));
    });
}

/// Sets the environment up at its first use.
pub(super) fn environment(env: Env) -> napi::Result<Rc<Environment>> {
    let known = ENVIRONMENTS.with(|all| all.borrow().iter().find(|(raw, _)| *raw == env.raw()).cloned());
    if let Some((_, known)) = known {
        return Ok(known);
    }
    let process: Object = env.get_global()?.get_named_property_unchecked("process")?;
    let versions: Object = process.get_named_property_unchecked("versions")?;
    let has_libuv = !versions.has_named_property("bun")? && !versions.has_named_property("deno")?;
    set_up_process();

    env.add_env_cleanup_hook(env.raw(), |ending| {
        registry::ids_of(ending).into_iter().for_each(|id| drop(registry::remove(id)));
        spawn::abandon_all(ending);
        ENVIRONMENTS.with(|all| {
            let mut all = all.borrow_mut();
            all.retain(|(raw, _)| *raw != ending);
            all.shrink_to_fit();
        });
    })?;
    let runtime = Runtime::new(env.raw(), has_libuv);
    let fresh = Rc::new(Environment { runtime, signal_holds: RefCell::default() });
    ENVIRONMENTS.with(|all| all.borrow_mut().push((env.raw(), fresh.clone())));
    Ok(fresh)
}

/// Tells this binary from any other in the process, however often it is loaded.
#[napi(catch_unwind)]
pub fn binary_id(env: Env) -> napi::Result<String> {
    static ANCHOR: u8 = 0;
    environment(env).map(|_| format!("{:p}", &ANCHOR))
}

/// Has the runtime treat `error` as thrown here and caught nowhere. Returns if a handler took it.
#[napi(catch_unwind)]
pub fn raise_uncaught(env: Env, error: Unknown) {
    // SAFETY: the value is alive in this call's scope.
    unsafe { sys::napi_fatal_exception(env.raw(), error.raw()) };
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
