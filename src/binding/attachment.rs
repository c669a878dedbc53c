//! Attaching a loop to the host's, and taking its turns.

use napi::bindgen_prelude::FunctionRef;
use napi::{Env, Result};
use napi_derive::napi;

use super::environment::environment;
use super::errors::throwing;
use super::ids::LoopId;
use super::registry::{self, borrowing, change};
use super::steps::{Pulled, write_events};
use crate::host::{Callback, CallbackHandle, ErrorHandler, Host};
use crate::reactor::AttachedStep;

/// The next events of an attached loop's turn. A loop that the last callback has closed or detached simply has none.
#[napi(catch_unwind)]
pub fn attached_next(env: Env, id: LoopId) -> Result<Pulled> {
    let Ok(entry) = registry::find(id) else { return Ok(Pulled::Wait) };
    throwing(env, || {
        let mut reactor = entry.borrow()?;
        if let Some(host) = &*entry.host.borrow() {
            host.begin_step();
        }
        match reactor.next_attached() {
            Ok(AttachedStep::Deliver(first)) => Ok(write_events(&reactor, first)),
            Ok(AttachedStep::Done) => Ok(Pulled::Done),
            end => match &mut *entry.host.borrow_mut() {
                Some(host) => host.end_turn(&mut reactor, end).map(|()| Pulled::Wait),
                None => Ok(Pulled::Wait),
            },
        }
    })
}

/// Has the host drive the loop. After each wait, `takeTurn` must call `attachedNext` until that gives `Pulled.Wait`.
/// It may return true before, and is then called again once the waiting ticks and promise jobs have run.
/// `onError` gets what it throws, or one of them does.
#[napi(catch_unwind)]
pub fn attach(
    env: Env,
    id: LoopId,
    take_turn: FunctionRef<(), bool>,
    #[napi(ts_arg_type = "(error: unknown) => void")] on_error: ErrorHandler,
    wants_thread: bool,
) -> Result<()> {
    let runtime = environment(env)?.runtime;
    let entry = throwing(env, || registry::find(id))?;
    let callback = Callback { env, function: take_turn, on_error };
    let is_new = entry.host.borrow().is_none();
    let callback = throwing(env, || is_new.then(|| CallbackHandle::open(runtime, callback)).transpose())?;
    change(env, id, |reactor| {
        if let Some(callback) = callback {
            entry.host.replace(Some(Host::new(runtime, reactor, callback, wants_thread)?));
        }
        Ok(())
    })
}

/// Undoes `attach`.
#[napi(catch_unwind)]
pub fn detach(env: Env, id: LoopId) -> Result<()> {
    borrowing(env, id, |reactor| {
        reactor.detach();
        drop(reactor.entry.host.take());
        Ok(())
    })
}

/// Whether an attached loop gives `Pulled.Done`, once, where a blocking run would return.
#[napi(catch_unwind)]
pub fn attached_want_done(env: Env, id: LoopId, wanted: bool) -> Result<()> {
    change(env, id, |reactor| {
        reactor.want_done(wanted);
        Ok(())
    })
}
