//! Empty types for the facilities that a platform lacks. None can be opened, so the reactor takes its fallbacks.

#![allow(dead_code, reason = "each platform lacks other ones")]

use std::path::Path;
use std::sync::Arc;

use super::{PathHint, Waker};
use crate::error::{Error, Result};

pub enum Absent {}

pub type TimerFd = Absent;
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

    pub fn watch(&mut self, _key: u32, _path: &Path, _follows_links: bool) -> bool {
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

/// An open file can carry no mark, so each counts as marked.
pub fn mark_open_file(_fd: i32) -> bool {
    true
}

/// libev does the waiting.
pub enum Poller {}

impl Poller {
    pub fn open() -> Result<Option<Self>> {
        Ok(None)
    }

    pub fn wait(&self, _descriptors: &[(i32, u32)], _timeout: f64) -> Result<Vec<(i32, u32)>> {
        match *self {}
    }
}

pub enum UrgentPoller {}

impl UrgentPoller {
    pub fn open(_waker: Arc<Waker>) -> Result<Self> {
        Err(Error::unsupported("\"events\" has Ev.URGENT, which only Linux has"))
    }

    pub fn fd(&self) -> i32 {
        match *self {}
    }

    pub fn poll_now(&self, _descriptors: &[(i32, u32)]) -> Vec<(i32, u32)> {
        match *self {}
    }

    pub fn wait(&mut self, _descriptors: Vec<(i32, u32)>) {
        match *self {}
    }

    pub fn save_event(&self, _fd: i32) {}

    pub fn take_saved_event(&self, _fd: i32) -> bool {
        match *self {}
    }

    pub fn end_wait(&mut self) -> Vec<(i32, u32)> {
        match *self {}
    }
}
