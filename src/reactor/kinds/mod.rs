//! One module for each kind of watcher. Each has a struct with the state of all its watchers on one loop, whose methods
//! take the reactor's `Base`. `dispatch.rs` calls them.

mod asynchronous;
mod child;
mod embed;
mod hook;
mod io;
mod periodic;
mod signal;
mod stat;
mod timer;
mod urgent;

pub use asynchronous::{Asyncs, new_async_address, send_async};
pub use child::{ChildChange, Children, Reaper};
pub use embed::Embeds;
pub use hook::Hook;
pub use io::{IoTarget, Ios};
pub use periodic::{Periodics, Schedule};
pub use signal::Signals;
pub use stat::{LinkMode, PathState, PathWatch, Stats, attributes_differ};
pub use timer::{Timers, time_left};
