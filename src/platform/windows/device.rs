//! Windows has no ptys, FIFOs or termios.

use std::path::Path;

use crate::error::{Error, Result};
use crate::platform::{TerminalSettings, TerminalState};

pub fn open_pty() -> Result<[i32; 2]> {
    Err(Error::unsupported("Windows has no ptys"))
}

pub fn make_fifo(_path: &Path, _mode: u16) -> Result<()> {
    Err(Error::unsupported("Windows has no FIFOs"))
}

fn no_termios<T>() -> Result<T> {
    Err(Error::unsupported("Terminals and serial ports cannot be controlled on Windows"))
}

pub enum TerminalUndo {}

pub fn set_terminal(_fd: i32, _settings: &TerminalSettings) -> Result<TerminalUndo> {
    no_termios()
}

pub fn restore_terminal(_fd: i32, undo: &TerminalUndo) -> Result<()> {
    match *undo {}
}

pub fn get_terminal(_fd: i32) -> Result<TerminalState> {
    no_termios()
}

pub fn flush_terminal(_fd: i32) -> Result<()> {
    no_termios()
}

/// The console has taken all by the time that a write returns.
pub fn has_unsent_output(_fd: i32) -> bool {
    false
}

pub fn start_drain(_fd: i32) -> Result<Option<i32>> {
    no_termios()
}

pub fn end_drain(_waker: i32) -> Result<()> {
    no_termios()
}
