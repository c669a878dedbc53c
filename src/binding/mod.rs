//! The Node-API surface, from which napi-rs generates `index.js` and `index.d.ts`.
//!
//! Apart from `Ev`, these are free functions on ids, for `lib/` alone. Each checks its
//! arguments all the same, so that calling one directly can do no harm.
//!
//! "Nothing" is null, in arguments, results and fields. There are two exceptions: `timerStop` gives NaN, for speed, and
//! the public types of a terminal leave a field out.

mod arguments;
pub mod attachment;
pub mod descriptors;
pub mod environment;
mod errors;
pub mod ev;
pub mod host_timer;
pub mod ids;
pub mod journal;
pub mod kinds;
pub mod loops;
pub mod mock;
mod registry;
pub mod spawn;
pub mod steps;
pub mod streams;
pub mod watchers;
