//! One file for each kind of watcher.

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
pub use child::{ChildChange, Children};
pub use embed::Embeds;
pub use io::Ios;
pub use periodic::Periodics;
pub use signal::Signals;
pub use stat::{LinkMode, Stats, attributes_differ};
pub use urgent::Urgents;
