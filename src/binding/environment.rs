//! What we keep for each JavaScript environment: the main thread, a Worker, or a page of Electron. One thread can have
//! several, and each can end before the process does.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::mem::ManuallyDrop;
use std::rc::Rc;
use std::sync::Once;

use napi::bindgen_prelude::{JsObjectValue, JsValue, Object, Unknown};
use napi::{Env, sys};
use napi_derive::napi;

use super::{registry, spawn};
use crate::host::{HostTimer, Runtime, SignalSubscriptions};
use crate::platform::{self, CloseAtExit};

pub struct Environment {
    pub runtime: Runtime,
    pub signals: RefCell<Option<SignalSubscriptions>>,
    pub timer: RefCell<Option<HostTimer>>,
    /// The descriptors that its streams own, which are closed if it ends before they do.
    pub owned_descriptors: RefCell<BTreeMap<i32, CloseAtExit>>,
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

    env.add_env_cleanup_hook(env.raw(), clean_up)?;
    let runtime = Runtime::new(env, has_libuv);
    let fresh = Rc::new(Environment {
        runtime,
        signals: RefCell::default(),
        timer: RefCell::default(),
        owned_descriptors: RefCell::default(),
    });
    ENVIRONMENTS.with(|all| all.borrow_mut().push((env.raw(), fresh.clone())));
    Ok(fresh)
}

/// Releases all that an ending environment has left behind. It is the addon's only cleanup hook of this kind.
fn clean_up(ending: sys::napi_env) {
    let environment = ENVIRONMENTS.with(|all| {
        let mut all = all.borrow_mut();
        let position = all.iter().position(|(raw, _)| *raw == ending)?;
        let (_, environment) = all.remove(position);
        // An ending thread would leak the room.
        all.shrink_to_fit();
        Some(environment)
    });
    if let Some(owned) = environment.as_ref().map(|it| it.owned_descriptors.take())
        && !owned.is_empty()
    {
        CloseAtExit::close_all(owned.into_values());
    }
    spawn::release_children_of(ending);
    for id in registry::ids_of(ending) {
        let _ = registry::remove(id);
    }
}

/// Tells this binary from any other in the process, however often it is loaded.
#[napi(catch_unwind)]
pub fn binary_id(env: Env) -> napi::Result<String> {
    static ANCHOR: u8 = 0;
    environment(env).map(|_| format!("{:p}", &ANCHOR))
}

/// Whether this is known to be the thread that the process began with, which is never a Worker's.
#[napi(catch_unwind)]
pub fn is_first_thread() -> bool {
    platform::is_first_thread()
}

/// Has the runtime treat `error` as thrown here and caught nowhere. Returns if a handler took it.
#[napi(catch_unwind)]
pub fn raise_uncaught(env: Env, error: Unknown) {
    // A raw call, because `Env::fatal_exception` takes only an error of napi-rs, and this may be any value.
    // SAFETY: the value is alive in this call's scope.
    unsafe { sys::napi_fatal_exception(env.raw(), error.raw()) };
}
