//! Windows has no ptys, FIFOs or termios.

use std::path::Path;

use crate::error::{Error, Result};
use crate::platform::TerminalSettings;

pub fn open_pty() -> Result<[i32; 2]> {
    Err(Error::unsupported("Windows has no ptys"))
}

pub fn make_fifo(_path: &Path, _mode: u16) -> Result<()> {
    Err(Error::unsupported("Windows has no FIFOs"))
}

pub fn set_terminal(_fd: i32, _settings: &TerminalSettings) -> Result<()> {
    Err(Error::unsupported("Terminals and serial ports cannot be set up on Windows"))
}
