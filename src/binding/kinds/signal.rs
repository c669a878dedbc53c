//! Signal watchers.

use napi::bindgen_prelude::Unknown;
use napi::{Env, Result};
use napi_derive::napi;

use super::starting;
use crate::binding::arguments::{self, natural};
use crate::binding::environment::environment;
use crate::binding::errors::throwing;
use crate::binding::registry::change;
use crate::reactor::{self, SignalHold, expect_host_listeners, note_host_listener};

/// The number of a signal that can be watched, from its number or its name.
#[napi(catch_unwind)]
pub fn signal_number(env: Env, signal: Unknown) -> Result<i32> {
    throwing(env, || arguments::signal(&signal))
}

/// Starts a signal watcher.
#[napi(catch_unwind)]
pub fn signal_start(env: Env, id: f64, handle: f64, options: f64, signal: f64) -> Result<f64> {
    starting(env, (id, handle, options), |reactor, start| {
        reactor.start_signal(start, natural("signal", signal)?)
    })
}

/// Makes a loop's watchers of a signal pending.
#[napi(catch_unwind)]
pub fn signal_feed(env: Env, id: f64, signal: f64) -> Result<()> {
    change(env, id, |reactor| reactor.feed_signal_event(natural("signal", signal)?))
}

/// Keeps our handler on a signal for the stand-in listener, or ends that. Only the last to let go puts the earlier
/// disposition back. Gives whether the runtime gets no more of the signal until `signalHeard`.
#[napi(catch_unwind)]
pub fn signal_hold(env: Env, signal: f64, is_held: bool) -> Result<bool> {
    let environment = environment(env)?;
    throwing(env, || {
        let (signal, mut holds) = (natural("signal", signal)?, environment.signal_holds.borrow_mut());
        let earlier =
            if is_held { holds.insert(signal, SignalHold::new(signal)?) } else { holds.remove(&signal) };
        Ok(holds.get(&signal).or(earlier.as_ref()).is_some_and(|hold| hold.ration(is_held)))
    })
}

/// The runtime has emptied its queue of signals.
#[napi(catch_unwind)]
pub fn signal_heard(env: Env, signal: f64) -> Result<()> {
    let environment = environment(env)?;
    throwing(env, || {
        environment.signal_holds.borrow().get(&natural("signal", signal)?).inspect(|hold| hold.refill());
        Ok(())
    })
}

/// How often the signal has been passed on to the runtime while it was held or watched, modulo 2 ** 32.
#[napi(catch_unwind)]
pub fn signal_arrivals(env: Env, signal: f64) -> Result<u32> {
    throwing(env, || reactor::signal_arrivals(natural("signal", signal)?))
}

/// A promise to call `signalListenerAdded` from now on.
#[napi(catch_unwind)]
pub fn signal_expect_listeners() {
    expect_host_listeners();
}

/// Follows `process.on`. Does nothing for an event that is no signal that can be watched.
#[napi(catch_unwind)]
pub fn signal_listener_added(event: Unknown) {
    let _ = arguments::signal(&event).and_then(note_host_listener);
}
