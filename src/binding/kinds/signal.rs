//! Signal watchers.

use napi::bindgen_prelude::Unknown;
use napi::{Env, Result};
use napi_derive::napi;

use super::starting;
use crate::binding::arguments::{self, natural};
use crate::binding::errors::throwing;
use crate::binding::registry::change;
use crate::reactor::{expect_host_listeners, note_host_listener};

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
