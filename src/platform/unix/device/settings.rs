//! Reading a terminal's settings, changing them, and undoing that. Each step records what it has changed, so that a
//! failure halfway and a later `restore_terminal` go back by the same way.

use std::os::fd::BorrowedFd;

use rustix::io::Errno;
use rustix::termios::{
    Termios, ioctl_tiocexcl, ioctl_tiocnxcl, tcgetattr, tcgetwinsize, tcsetwinsize, ttyname,
};

use super::{borrow, failed, modes, requests};
use crate::error::{Error, Result};
use crate::platform::{ModemStatus, TerminalSettings, TerminalState};

/// What one call has changed.
#[derive(Default)]
pub struct TerminalUndo {
    /// Before the call, and after it.
    modes: Option<(Termios, Termios)>,
    /// The earlier values of the settings that are not in the termios.
    others: TerminalSettings,
}

pub fn get_terminal(fd: i32) -> Result<TerminalState> {
    let terminal = borrow(fd);
    let modes = tcgetattr(terminal).map_err(failed("tcgetattr", fd))?;
    let size = tcgetwinsize(terminal).map_err(failed("ioctl", fd))?;
    let lines = requests::modem_lines(terminal).ok();
    let settings = TerminalSettings {
        exclusive: requests::is_exclusive(terminal),
        dtr: lines.map(|lines| lines & libc::TIOCM_DTR != 0),
        rts: lines.map(|lines| lines & libc::TIOCM_RTS != 0),
        columns: Some(size.ws_col),
        rows: Some(size.ws_row),
        ..modes::describe(&modes)
    };
    let modem = lines.map(|lines| ModemStatus {
        cts: lines & libc::TIOCM_CTS != 0,
        dsr: lines & libc::TIOCM_DSR != 0,
        dcd: lines & libc::TIOCM_CD != 0,
        ri: lines & libc::TIOCM_RI != 0,
    });
    let path = requests::controlled_terminal(terminal).or_else(|| ttyname(terminal, Vec::new()).ok());
    Ok(TerminalState { settings, modem, path: path.map(|path| path.to_string_lossy().into_owned()) })
}

/// Takes effect at once. After a failure, all is as it was.
pub fn set_terminal(fd: i32, settings: &TerminalSettings) -> Result<TerminalUndo> {
    let before = tcgetattr(borrow(fd)).map_err(failed("tcgetattr", fd))?;
    // Before any change, and because Linux lets a pty accept a break.
    let lines = [("dtr", settings.dtr), ("rts", settings.rts), ("break", settings.line_break)];
    if let Some((name, _)) = lines.into_iter().find(|(_, value)| value.is_some()) {
        requests::modem_lines(borrow(fd)).map_err(refused(fd, name))?;
    }
    let mut undo = TerminalUndo::default();
    let outcome =
        set_modes(fd, before, settings, &mut undo).and_then(|()| set_others(fd, settings, &mut undo.others));
    if outcome.is_err() {
        let _ = restore_terminal(fd, &undo);
    }
    outcome.map(|()| undo)
}

/// Leaves alone what others have changed since. A terminal that has hung up has no settings any more.
pub fn restore_terminal(fd: i32, undo: &TerminalUndo) -> Result<()> {
    let Ok(mut current) = tcgetattr(borrow(fd)) else { return Ok(()) };
    let revert = |(before, after): &(Termios, Termios)| {
        if modes::revert(&mut current, before, after)? { modes::write(borrow(fd), &current) } else { Ok(()) }
    };
    let reverted = undo.modes.as_ref().map_or(Ok(()), revert).map_err(failed("tcsetattr", fd));
    reverted.and(set_others(fd, &undo.others, &mut TerminalSettings::default()))
}

fn not_taken(fd: i32, syscall: &'static str, name: &str) -> Error {
    Error::system(libc::EINVAL, syscall, format_args!("\"fd\" {fd}, which does not take this \"{name}\""))
}

/// Drivers have several ways to say that they lack a request.
fn refused(fd: i32, name: &'static str) -> impl Fn(Errno) -> Error {
    move |error| match error {
        Errno::INVAL | Errno::NOTTY | Errno::OPNOTSUPP | Errno::PIPE => not_taken(fd, "ioctl", name),
        _ => failed("ioctl", fd)(error),
    }
}

fn set_modes(fd: i32, before: Termios, settings: &TerminalSettings, undo: &mut TerminalUndo) -> Result<()> {
    // Setting even the same modes would stop a job in the background.
    if !modes::are_named_in(settings) {
        return Ok(());
    }
    let mut wanted = before.clone();
    let outcome = modes::change(&mut wanted, settings).and_then(|()| modes::write(borrow(fd), &wanted));
    // The call succeeds even if the device has ignored some modes, so they are read back.
    let after = tcgetattr(borrow(fd)).map_err(failed("tcgetattr", fd))?;
    let missing = modes::first_missing(&after, settings);
    undo.modes = Some((before, after));
    match (missing, outcome) {
        (Some(name), Ok(()) | Err(Errno::INVAL)) => Err(not_taken(fd, "tcsetattr", name)),
        _ => outcome.map_err(failed("tcsetattr", fd)),
    }
}

/// Records in `earlier` the value that each had, if that was another.
fn set_others(fd: i32, settings: &TerminalSettings, earlier: &mut TerminalSettings) -> Result<()> {
    let terminal = borrow(fd);
    if let Some(on) = settings.exclusive {
        earlier.exclusive = set_exclusive(terminal, on).map_err(refused(fd, "exclusive"))?.then_some(!on);
    }
    // The lines come after the break, the one that a serial port may refuse: a pulse on DTR cannot be taken back.
    if let Some(on) = settings.line_break {
        requests::set_break(terminal, on).map_err(refused(fd, "break"))?;
        // No system tells whether a break is on, so it is taken to have been off.
        earlier.line_break = on.then_some(false);
    }
    if settings.dtr.or(settings.rts).is_some() {
        let name = if settings.dtr.is_some() { "dtr" } else { "rts" };
        (earlier.dtr, earlier.rts) = set_lines(terminal, settings).map_err(refused(fd, name))?;
    }
    if settings.columns.or(settings.rows).is_some() {
        (earlier.columns, earlier.rows) = set_size(terminal, settings).map_err(failed("ioctl", fd))?;
    }
    Ok(())
}

/// The earlier values of two settings, as far as they have changed.
type Replaced<T> = rustix::io::Result<(Option<T>, Option<T>)>;

fn replaced<T: PartialEq>(earlier: T, wanted: Option<T>) -> Option<T> {
    wanted.is_some_and(|value| value != earlier).then_some(earlier)
}

/// Returns whether that was a change. Where the system does not tell, it is taken to have been off.
fn set_exclusive(fd: BorrowedFd, on: bool) -> rustix::io::Result<bool> {
    let was_on = requests::is_exclusive(fd).unwrap_or(false);
    match if on { ioctl_tiocexcl(fd) } else { ioctl_tiocnxcl(fd) } {
        // From macOS's serial driver, if it is on already.
        Err(Errno::BUSY) if on => Ok(false),
        outcome => outcome.map(|()| was_on != on),
    }
}

fn set_lines(fd: BorrowedFd, settings: &TerminalSettings) -> Replaced<bool> {
    let mut lines = requests::modem_lines(fd)?;
    let mut set = |line: libc::c_int, wanted: Option<bool>| {
        let was_on = lines & line != 0;
        lines = if wanted.unwrap_or(was_on) { lines | line } else { lines & !line };
        replaced(was_on, wanted)
    };
    let earlier = (set(libc::TIOCM_DTR, settings.dtr), set(libc::TIOCM_RTS, settings.rts));
    requests::set_modem_lines(fd, lines).map(|()| earlier)
}

fn set_size(fd: BorrowedFd, settings: &TerminalSettings) -> Replaced<u16> {
    let mut size = tcgetwinsize(fd)?;
    let earlier = (replaced(size.ws_col, settings.columns), replaced(size.ws_row, settings.rows));
    size.ws_col = settings.columns.unwrap_or(size.ws_col);
    size.ws_row = settings.rows.unwrap_or(size.ws_row);
    tcsetwinsize(fd, size).map(|()| earlier)
}
