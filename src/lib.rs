//! The native half of the npm package `libev`. Each module uses only those listed after it:
//! `binding`, `host`, `supervisor`, `reactor`, `platform`, `error`, `lock`. See docs/architecture.md.

pub mod binding;
mod error;
mod host;
mod lock;
mod platform;
mod reactor;
mod supervisor;
