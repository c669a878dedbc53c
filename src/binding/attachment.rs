//! Attaching a loop to the host's, and taking its turns.

use std::rc::Rc;

use napi::bindgen_prelude::{Function, JsValue, Unknown};
use napi::{Env, Result};
use napi_derive::napi;

use super::environment::environment;
use super::errors::{throwing, to_javascript};
use super::registry::{self, change};
use super::steps::{STEP_DONE, STEP_WAIT, encode};
use crate::host::{Callback, Host};
use crate::reactor::HostedStep;

/// A loop that was closed or detached by the last callback simply has no more steps.
fn advance(id: f64) -> crate::error::Result<i32> {
    let Ok(entry) = registry::find(id) else { return Ok(STEP_WAIT) };
    let mut reactor = entry.borrow()?;
    let Some(host) = &mut *entry.host.borrow_mut() else { return Ok(STEP_WAIT) };
    let step = match reactor.next_hosted() {
        Ok(HostedStep::Deliver(delivery)) => return Ok(encode(&entry, delivery)),
        Ok(HostedStep::Done) => return Ok(STEP_DONE),
        Ok(HostedStep::Wait(wait)) => host.wait(&mut reactor, wait).inspect_err(|_| host.pause()),
        paused => {
            host.pause();
            paused.map(drop)
        }
    };
    host.hold(reactor.holds_host());
    step.map(|()| STEP_WAIT)
}

fn take_turn(id: f64, on_step: &Callback) {
    let env = Env::from_raw(on_step.env());
    let mut has_failed = false;
    on_step.call_for_each(|| match (!has_failed).then(|| advance(id))? {
        Ok(STEP_WAIT) => None,
        Ok(step) => env.create_int32(step).ok().map(|step| step.raw()),
        Err(error) => {
            has_failed = true;
            to_javascript(&env, &error).ok().map(|error| error.raw())
        }
    });
}

/// Has the host drive the loop. `onStep` gets each step, or an error. Where the host cannot
/// run promise jobs between such calls, it gets nothing, and must pull the turn with `attachedNext`.
#[napi(catch_unwind, ts_args_type = "id: number, onStep: (step?: number | Error) => void")]
pub fn attach(env: Env, id: f64, on_step: Function<Unknown, Unknown>) -> Result<()> {
    let (runtime, on_step) = (environment(env)?.runtime, Rc::new(Callback::new(on_step)));
    let entry = throwing(env, || registry::find(id))?;
    change(env, id, |reactor| {
        if entry.host.borrow().is_none() {
            reactor.begin_hosting()?;
            let host = Host::new(runtime, reactor, on_step.clone(), Rc::new(move || take_turn(id, &on_step)));
            entry.host.replace(Some(host.inspect_err(|_| reactor.end_hosting())?));
        }
        Ok(())
    })
}

/// Undoes `attach`.
#[napi(catch_unwind)]
pub fn detach(env: Env, id: f64) -> Result<()> {
    throwing(env, || {
        let entry = registry::find(id)?;
        entry.borrow()?.end_hosting();
        drop(entry.host.take());
        Ok(())
    })
}

/// The next step of an attached loop's turn.
#[napi(catch_unwind)]
pub fn attached_next(env: Env, id: f64) -> Result<i32> {
    throwing(env, || advance(id))
}

/// Whether an attached loop gives `STEP_DONE`, once, where a blocking run would return.
#[napi(catch_unwind)]
pub fn attached_want_done(env: Env, id: f64, wanted: bool) -> Result<()> {
    change(env, id, |reactor| {
        reactor.want_done(wanted);
        Ok(())
    })
}
