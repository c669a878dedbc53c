//! What we keep for each JavaScript environment: the main thread, a Worker, a renderer's page.

use std::cell::RefCell;
use std::mem::ManuallyDrop;
use std::rc::Rc;
use std::sync::Once;

use napi::bindgen_prelude::{JsObjectValue, JsValue, Object, Unknown};
use napi::{Env, sys};
use napi_derive::napi;

use super::registry;
use crate::host::{HostTimer, Runtime, SignalSubscriptions};
use crate::platform;

pub struct Environment {
    pub runtime: Runtime,
    pub signals: RefCell<Option<SignalSubscriptions>>,
    pub timer: RefCell<Option<HostTimer>>,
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

/// `None` without a global `process`, which Electron may have taken away.
fn is_bun_or_deno(env: Env) -> Option<bool> {
    let process: Object = env.get_global().ok()?.get_named_property("process").ok()?;
    let versions: Object = process.get_named_property("versions").ok()?;
    Some(versions.has_named_property("bun").ok()? || versions.has_named_property("deno").ok()?)
}

/// Sets the environment up at its first use.
pub(super) fn environment(env: Env) -> napi::Result<Rc<Environment>> {
    let known = ENVIRONMENTS.with(|all| all.borrow().iter().find(|(raw, _)| *raw == env.raw()).cloned());
    if let Some((_, known)) = known {
        return Ok(known);
    }
    let has_libuv = !is_bun_or_deno(env).unwrap_or(false);
    set_up_process();

    env.add_env_cleanup_hook(env.raw(), |ending| {
        for id in registry::ids_of(ending) {
            let _ = registry::remove(id);
        }
        ENVIRONMENTS.with(|all| {
            let mut all = all.borrow_mut();
            all.retain(|(raw, _)| *raw != ending);
            all.shrink_to_fit();
        });
    })?;
    let runtime = Runtime::new(env.raw(), has_libuv);
    let fresh = Rc::new(Environment { runtime, signals: RefCell::default(), timer: RefCell::default() });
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
