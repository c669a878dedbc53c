//! Attaching a loop to the host's, and taking its turns.

use std::rc::Rc;

use napi::bindgen_prelude::{Function, Unknown};
use napi::{Env, Result};
use napi_derive::napi;

use super::environment::environment;
use super::errors::throwing;
use super::registry::{self, change};
use super::steps::{STEP_DONE, STEP_WAIT, hand_over};
use crate::host::{Callback, Host};
use crate::reactor::HostedStep;

/// The next events of an attached loop's turn. A loop that the last callback has closed or detached simply has none.
#[napi(catch_unwind)]
pub fn attached_next(env: Env, id: f64) -> Result<i32> {
    let Ok(entry) = registry::find(id) else { return Ok(STEP_WAIT) };
    throwing(env, || {
        let mut reactor = entry.borrow()?;
        let Some(host) = &mut *entry.host.borrow_mut() else { return Ok(STEP_WAIT) };
        let step = match reactor.next_hosted(host.turn_length()) {
            Ok(HostedStep::Deliver(first)) => return Ok(hand_over(&reactor, first)),
            Ok(HostedStep::Done) => return Ok(STEP_DONE),
            Ok(HostedStep::Wait(wait)) => host.wait(&mut reactor, wait).inspect_err(|_| host.pause()),
            paused => {
                host.pause();
                paused.map(drop)
            }
        };
        host.hold(reactor.holds_host());
        step.map(|()| STEP_WAIT)
    })
}

/// Has the host drive the loop. After each wait, `takeTurn` must call `attachedNext` until that gives `STEP_WAIT`.
/// It may return true before, and is then called again once the waiting ticks and promise jobs have run.
#[napi(catch_unwind, ts_args_type = "id: number, takeTurn: () => boolean, wantsThread: boolean")]
pub fn attach(env: Env, id: f64, take_turn: Function<Unknown, Unknown>, wants_thread: bool) -> Result<()> {
    let runtime = environment(env)?.runtime;
    let entry = throwing(env, || registry::find(id))?;
    change(env, id, |reactor| {
        if entry.host.borrow().is_none() {
            reactor.begin_hosting()?;
            let host = Host::new(runtime, reactor, Rc::new(Callback::new(take_turn)), wants_thread);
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

/// Whether an attached loop gives `STEP_DONE`, once, where a blocking run would return.
#[napi(catch_unwind)]
pub fn attached_want_done(env: Env, id: f64, wanted: bool) -> Result<()> {
    change(env, id, |reactor| {
        reactor.want_done(wanted);
        Ok(())
    })
}
