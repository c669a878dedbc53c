//! Making ptys and FIFOs, and setting up a terminal.

use std::os::fd::{AsFd, BorrowedFd, IntoRawFd};
use std::path::Path;

use rustix::fs::{Mode, OFlags};
use rustix::io::Errno;
use rustix::termios::{
    ControlModes, InputModes, LocalModes, OptionalActions, OutputModes, Termios, tcgetattr, tcgetwinsize,
    tcsetattr, tcsetwinsize,
};

use super::descriptor::borrow;
use super::identity::count_new_pty;
use crate::error::{Error, Result};
use crate::platform::{Parity, TerminalSettings};

/// The controller and the terminal, in UTF-8 mode. Neither becomes this process's controlling terminal.
pub fn open_pty() -> Result<[i32; 2]> {
    // `openpt` could not set all of these at once.
    let flags = OFlags::RDWR | OFlags::NOCTTY | OFlags::NONBLOCK | OFlags::CLOEXEC;
    let open = || {
        let controller = rustix::fs::open(c"/dev/ptmx", flags, Mode::empty())?;
        rustix::pty::grantpt(&controller)?;
        rustix::pty::unlockpt(&controller)?;
        let terminal =
            rustix::fs::open(rustix::pty::ptsname(&controller, Vec::new())?, flags, Mode::empty())?;
        let mut modes = tcgetattr(&terminal)?;
        modes.input_modes |= InputModes::IUTF8;
        tcsetattr(&terminal, OptionalActions::Now, &modes)?;
        count_new_pty(terminal.as_fd())?;
        Ok([controller.into_raw_fd(), terminal.into_raw_fd()])
    };
    open().map_err(|error: Errno| Error::system(error.raw_os_error(), "openpty", ""))
}

pub fn make_fifo(path: &Path, mode: u16) -> Result<()> {
    #[cfg(target_os = "linux")]
    let outcome = rustix::fs::mkfifoat(rustix::fs::CWD, path, Mode::from_raw_mode(mode.into()));
    // rustix lacks it there.
    #[cfg(target_os = "macos")]
    let outcome = rustix::path::Arg::into_with_c_str(path, |name| {
        // SAFETY: the name ends in NUL, and is only read.
        let has_failed = unsafe { libc::mkfifo(name.as_ptr(), mode) } != 0;
        if has_failed {
            Err(Errno::from_io_error(&std::io::Error::last_os_error()).unwrap_or(Errno::IO))
        } else {
            Ok(())
        }
    });
    outcome
        .map_err(|error| Error::system(error.raw_os_error(), "mkfifo", format_args!("'{}'", path.display())))
}

#[cfg(target_os = "linux")]
const STICK_PARITY: ControlModes = ControlModes::CMSPAR;
#[cfg(target_os = "macos")]
const STICK_PARITY: ControlModes = ControlModes::empty();

/// A setting that is some of the control modes: its name, those modes, and which of them are to be on.
type Control = (&'static str, ControlModes, ControlModes);

fn controls(settings: &TerminalSettings) -> impl Iterator<Item = Control> {
    use ControlModes as M;
    let switch = |name, mode, on| (name, mode, if on { mode } else { M::empty() });
    let size = |bits| match bits {
        5 => M::CS5,
        6 => M::CS6,
        7 => M::CS7,
        _ => M::CS8,
    };
    let parity = |parity| match parity {
        Parity::None => M::empty(),
        Parity::Even => M::PARENB,
        Parity::Odd => M::PARENB | M::PARODD,
    };
    [
        settings.data_bits.map(|bits| ("dataBits", M::CSIZE, size(bits))),
        settings.parity.map(|it| ("parity", M::PARENB | M::PARODD | STICK_PARITY, parity(it))),
        settings.stop_bits.map(|bits| switch("stopBits", M::CSTOPB, bits == 2)),
        settings.rtscts.map(|on| switch("rtscts", M::CRTSCTS, on)),
    ]
    .into_iter()
    .flatten()
}

fn set_raw(modes: &mut Termios, is_raw: bool) {
    if is_raw {
        // That would also set the data bits and the parity.
        let line = modes.control_modes;
        modes.make_raw();
        modes.control_modes = line;
    } else {
        modes.input_modes |= InputModes::BRKINT | InputModes::ICRNL | InputModes::IXON;
        modes.output_modes |= OutputModes::OPOST | OutputModes::ONLCR;
        modes.local_modes |= LocalModes::ECHO | LocalModes::ICANON | LocalModes::IEXTEN | LocalModes::ISIG;
    }
}

/// The name of a setting that these modes do not have.
fn first_missing(modes: &Termios, settings: &TerminalSettings) -> Option<&'static str> {
    // A driver may report the rate that its clock comes to, and a serial line bears a fiftieth.
    if settings.baud_rate.is_some_and(|rate| modes.output_speed().abs_diff(rate) > rate / 50) {
        return Some("baudRate");
    }
    if settings.raw.is_some_and(|is_raw| is_raw == modes.local_modes.contains(LocalModes::ICANON)) {
        return Some("raw");
    }
    controls(settings).find(|&(_, all, on)| modes.control_modes & all != on).map(|(name, ..)| name)
}

/// The call succeeds even if the device has passed over some modes, so they are read back. Gives the name of such a one.
fn set_modes(
    fd: BorrowedFd,
    mut modes: Termios,
    settings: &TerminalSettings,
) -> rustix::io::Result<Option<&'static str>> {
    if let Some(is_raw) = settings.raw {
        set_raw(&mut modes, is_raw);
    }
    if let Some(rate) = settings.baud_rate {
        modes.set_output_speed(rate)?;
        // This has it follow the output. A rate of its own would outlast the next `stty`, which sets only that.
        modes.set_input_speed(0)?;
    }
    for (_, all, on) in controls(settings) {
        modes.control_modes = modes.control_modes.difference(all) | on;
    }
    let outcome = tcsetattr(fd, OptionalActions::Now, &modes);
    first_missing(&tcgetattr(fd)?, settings)
        .filter(|_| matches!(outcome, Ok(()) | Err(Errno::INVAL)))
        .map_or(outcome.map(|()| None), |name| Ok(Some(name)))
}

fn set_size(fd: BorrowedFd, settings: &TerminalSettings) -> rustix::io::Result<()> {
    let mut size = tcgetwinsize(fd)?;
    size.ws_col = settings.columns.unwrap_or(size.ws_col);
    size.ws_row = settings.rows.unwrap_or(size.ws_row);
    tcsetwinsize(fd, size)
}

/// Takes effect at once. After a failure, all is as it was.
pub fn set_terminal(fd: i32, settings: &TerminalSettings) -> Result<()> {
    let failed = |syscall| {
        move |error: Errno| Error::system(error.raw_os_error(), syscall, format_args!("\"fd\" {fd}"))
    };
    let before = tcgetattr(borrow(fd)).map_err(failed("tcgetattr"))?;
    // Setting even the same modes would stop a job in the background.
    let has_modes =
        settings.raw.is_some() || settings.baud_rate.is_some() || controls(settings).next().is_some();
    let change = || {
        if has_modes
            && let Some(name) =
                set_modes(borrow(fd), before.clone(), settings).map_err(failed("tcsetattr"))?
        {
            let subject = format_args!("\"fd\" {fd}, which does not take this \"{name}\"");
            return Err(Error::system(libc::EINVAL, "tcsetattr", subject));
        }
        match settings.columns.or(settings.rows) {
            Some(_) => set_size(borrow(fd), settings).map_err(failed("ioctl")),
            None => Ok(()),
        }
    };
    change().inspect_err(|_| _ = has_modes.then(|| tcsetattr(borrow(fd), OptionalActions::Now, &before)))
}
