//! Signal watchers, and the claims that lib/signals/owner.ts makes.

use napi::bindgen_prelude::{FunctionRef, Unknown};
use napi::{Env, Result};
use napi_derive::napi;

use super::starting;
use crate::binding::arguments::{self, natural};
use crate::binding::environment::environment;
use crate::binding::errors::throwing;
use crate::binding::ids::{LoopId, WatcherHandle};
use crate::binding::registry::change;
use crate::error::Error;
use crate::host::{Callback, CallbackHandle, ErrorHandler, SignalSubscriptions};
use crate::reactor::{self, Arrivals, Subscription};

/// The number of a signal that can be watched, from its number or its name.
#[napi(catch_unwind)]
pub fn signal_number(env: Env, signal: Unknown) -> Result<i32> {
    throwing(env, || arguments::signal(&signal))
}

/// Starts a signal watcher.
#[napi(catch_unwind)]
pub fn signal_start(
    env: Env,
    id: LoopId,
    handle: Option<WatcherHandle>,
    options: f64,
    signal: f64,
) -> Result<WatcherHandle> {
    starting(env, (id, handle, options), |reactor, start| {
        reactor.start_signal(start, natural("signal", signal)?)
    })
}

/// Makes a loop's watchers of a signal pending.
#[napi(catch_unwind)]
pub fn signal_feed(env: Env, id: LoopId, signal: f64) -> Result<()> {
    change(env, id, |reactor| reactor.feed_signal_event(natural("signal", signal)?))
}

fn with_subscriptions<T>(
    env: Env,
    body: impl FnOnce(&mut SignalSubscriptions) -> crate::error::Result<T>,
) -> Result<T> {
    let environment = environment(env)?;
    throwing(env, || {
        let mut signals = environment.signals.borrow_mut();
        body(signals.as_mut().ok_or_else(|| Error::invalid_state("signalOpen() must come first"))?)
    })
}

/// Comes before the calls below. `takeTurn` is called after an arrival, and `onError` with what the ticks after it throw.
#[napi(catch_unwind)]
pub fn signal_open(
    env: Env,
    #[napi(ts_arg_type = "() => void")] take_turn: FunctionRef<(), bool>,
    #[napi(ts_arg_type = "(error: unknown) => void")] on_error: ErrorHandler,
) -> Result<()> {
    let environment = environment(env)?;
    let callback = Callback { env, function: take_turn, on_error };
    let callback = throwing(env, || CallbackHandle::open(environment.runtime, callback))?;
    environment.signals.replace(Some(SignalSubscriptions::new(environment.runtime, callback)));
    Ok(())
}

/// Has `takeTurn` called, if the runtime's loop goes on.
#[napi(catch_unwind)]
pub fn signal_ask_for_turn(env: Env) -> Result<()> {
    with_subscriptions(env, |signals| {
        signals.callback.host_waker.wake();
        Ok(())
    })
}

/// Takes a signal in the runtime's place, or renews that. Returns false if the runtime must get it all the same.
#[napi(catch_unwind)]
pub fn signal_claim(env: Env, signal: f64, pins: bool) -> Result<bool> {
    with_subscriptions(env, |signals| signals.claim(natural("signal", signal)?, pins))
}

/// Counts a signal's arrivals, and leaves them to the runtime.
#[napi(catch_unwind)]
pub fn signal_count(env: Env, signal: f64) -> Result<()> {
    with_subscriptions(env, |signals| signals.count(natural("signal", signal)?))
}

/// How often a signal has come.
#[napi(object)]
pub struct SignalArrivals {
    /// The runtime has not got these.
    pub claimed: u32,
    /// The others, including those that were fed.
    pub unclaimed: u32,
}

fn unless_empty(arrivals: Arrivals) -> Option<SignalArrivals> {
    let Arrivals { claimed, unclaimed } = arrivals;
    (arrivals != Arrivals::default()).then_some(SignalArrivals { claimed, unclaimed })
}

/// What has come of a claimed or counted signal since the last call, if anything.
#[napi(catch_unwind)]
pub fn signal_take_arrivals(env: Env, signal: f64) -> Result<Option<SignalArrivals>> {
    with_subscriptions(env, |signals| {
        let subscription = signals.subscriptions.get(&natural("signal", signal)?);
        Ok(subscription.map(Subscription::take_arrivals).and_then(unless_empty))
    })
}

/// Ends a claim or a count, and takes its last arrivals.
#[napi(catch_unwind)]
pub fn signal_release(env: Env, signal: f64) -> Result<Option<SignalArrivals>> {
    with_subscriptions(env, |signals| {
        let subscription = signals.subscriptions.remove(&natural("signal", signal)?);
        Ok(subscription.map(Subscription::end).and_then(unless_empty))
    })
}

/// Keeps libuv from replacing our handler for a new listener. Does nothing for an event that is no held signal.
#[napi(catch_unwind)]
pub fn signal_listener_comes(event: Unknown) {
    let _ = arguments::signal(&event).and_then(|signal| reactor::renew_interception(signal, true));
}
