//! The facilities that only Linux has. None can be opened, so the reactor takes its fallbacks.

use std::path::Path;

use super::PathHint;

pub enum Absent {}

pub type Alarm = Absent;
pub type ClockWatch = Absent;
pub type PathEvents = Absent;
pub type SignalQueue = Absent;

impl Absent {
    pub fn open() -> Option<Self> {
        None
    }

    pub fn fd(&self) -> i32 {
        match *self {}
    }

    pub fn set(&self, _seconds: f64) {
        match *self {}
    }

    pub fn drain(&self) {
        match *self {}
    }

    pub fn listen_to(&self, _signals: impl Iterator<Item = i32>) {
        match *self {}
    }

    pub fn watch(&mut self, _key: u32, _path: &Path) -> bool {
        match *self {}
    }

    pub fn unwatch(&mut self, _key: u32) {
        match *self {}
    }

    pub fn read(&mut self) -> Vec<(u32, PathHint)> {
        match *self {}
    }
}

/// A pipe has the size that the system gives it.
pub fn widen_pipe(_fd: i32, _bytes: i32) {}
