//! The settings that are part of a terminal's termios.

use std::os::fd::BorrowedFd;

use rustix::io::Result;
use rustix::termios::SpecialCodeIndex as Code;
use rustix::termios::{
    ControlModes as Control, InputModes as Input, LocalModes as Local, OptionalActions,
    OutputModes as Output, Termios, tcsetattr,
};

use crate::platform::{Parity, TerminalSettings};

#[cfg(target_os = "linux")]
const STICK_PARITY: Control = Control::CMSPAR;
#[cfg(target_os = "macos")]
const STICK_PARITY: Control = Control::empty();
const PARITY: Control = Control::PARENB.union(Control::PARODD).union(STICK_PARITY);
const XON_XOFF: Input = Input::IXON.union(Input::IXOFF);
const SIZES: [(u8, Control); 4] =
    [(5, Control::CS5), (6, Control::CS6), (7, Control::CS7), (8, Control::CS8)];

/// Whether any of the settings is one of these.
pub fn are_named_in(settings: &TerminalSettings) -> bool {
    let TerminalSettings {
        raw, baud_rate, data_bits, parity, stop_bits, rtscts, xonxoff, hupcl, utf8, ..
    } = *settings;
    raw.or(rtscts).or(xonxoff).or(hupcl).or(utf8).is_some()
        || data_bits.or(stop_bits).is_some()
        || baud_rate.is_some()
        || parity.is_some()
}

pub fn describe(modes: &Termios) -> TerminalSettings {
    let control = modes.control_modes;
    let parity = match (control.contains(Control::PARENB), control.contains(Control::PARODD)) {
        (false, _) => Parity::None,
        (true, false) => Parity::Even,
        (true, true) => Parity::Odd,
    };
    TerminalSettings {
        raw: Some(!modes.local_modes.intersects(Local::ICANON | Local::ECHO | Local::ISIG)),
        baud_rate: Some(modes.output_speed()),
        data_bits: SIZES
            .into_iter()
            .find(|&(_, size)| control & Control::CSIZE == size)
            .map(|(bits, _)| bits),
        parity: Some(parity),
        stop_bits: Some(if control.contains(Control::CSTOPB) { 2 } else { 1 }),
        rtscts: Some(control.contains(Control::CRTSCTS)),
        xonxoff: Some(modes.input_modes.contains(XON_XOFF)),
        hupcl: Some(control.contains(Control::HUPCL)),
        utf8: Some(modes.input_modes.contains(Input::IUTF8)),
        ..TerminalSettings::default()
    }
}

/// Not `cfmakeraw`, which sets the data bits and the parity too, and on macOS turns off the erasing of echoed characters.
fn set_raw(modes: &mut Termios, is_raw: bool) {
    let input = Input::BRKINT | Input::ICRNL | Input::IXON;
    let local = Local::ECHO | Local::ICANON | Local::IEXTEN | Local::ISIG;
    if is_raw {
        modes.input_modes -= input
            | Input::IGNBRK
            | Input::PARMRK
            | Input::ISTRIP
            | Input::INLCR
            | Input::IGNCR
            | Input::IXOFF;
        modes.output_modes -= Output::OPOST;
        modes.local_modes -= local | Local::ECHONL;
        modes.special_codes[Code::VMIN] = 1;
        modes.special_codes[Code::VTIME] = 0;
    } else {
        modes.input_modes |= input;
        modes.output_modes |= Output::OPOST | Output::ONLCR;
        modes.local_modes |= local;
    }
}

fn set_speeds(modes: &mut Termios, input: u32, output: u32) -> Result<()> {
    modes.set_output_speed(output)?;
    // 0 has it follow the output. A rate of its own would outlast the next `stty`, which sets only that.
    modes.set_input_speed(if input == output { 0 } else { input })
}

pub fn change(modes: &mut Termios, settings: &TerminalSettings) -> Result<()> {
    if let Some(is_raw) = settings.raw {
        set_raw(modes, is_raw);
    }
    if let Some(rate) = settings.baud_rate {
        set_speeds(modes, rate, rate)?;
    }
    if let Some((_, size)) = SIZES.into_iter().find(|&(bits, _)| settings.data_bits == Some(bits)) {
        modes.control_modes = (modes.control_modes - Control::CSIZE) | size;
    }
    if let Some(parity) = settings.parity {
        modes.control_modes -= PARITY;
        modes.control_modes.set(Control::PARENB, parity != Parity::None);
        modes.control_modes.set(Control::PARODD, parity == Parity::Odd);
    }
    if let Some(bits) = settings.stop_bits {
        modes.control_modes.set(Control::CSTOPB, bits == 2);
    }
    if let Some(on) = settings.rtscts {
        modes.control_modes.set(Control::CRTSCTS, on);
    }
    if let Some(on) = settings.hupcl {
        modes.control_modes.set(Control::HUPCL, on);
    }
    if let Some(on) = settings.xonxoff {
        modes.input_modes.set(XON_XOFF, on);
        // With IXANY, any byte from the device would undo its XOFF.
        if on {
            modes.input_modes -= Input::IXANY;
        }
    }
    if let Some(on) = settings.utf8 {
        modes.input_modes.set(Input::IUTF8, on);
    }
    Ok(())
}

/// The name of a setting that these modes do not have.
pub fn first_missing(modes: &Termios, wanted: &TerminalSettings) -> Option<&'static str> {
    fn differs<T: PartialEq>(wanted: Option<T>, found: Option<T>) -> bool {
        wanted.is_some() && wanted != found
    }
    let found = describe(modes);
    let checks = [
        // A driver may report the rate that its clock comes to, and a serial line bears a fiftieth.
        ("baudRate", wanted.baud_rate.is_some_and(|rate| modes.output_speed().abs_diff(rate) > rate / 50)),
        ("raw", differs(wanted.raw, found.raw)),
        ("dataBits", differs(wanted.data_bits, found.data_bits)),
        ("parity", differs(wanted.parity, found.parity)),
        ("stopBits", differs(wanted.stop_bits, found.stop_bits)),
        ("rtscts", differs(wanted.rtscts, found.rtscts)),
        ("xonxoff", differs(wanted.xonxoff, found.xonxoff)),
        ("hupcl", differs(wanted.hupcl, found.hupcl)),
        ("utf8", differs(wanted.utf8, found.utf8)),
    ];
    checks.into_iter().find(|&(_, is_missing)| is_missing).map(|(name, _)| name)
}

/// What differs between `before` and `after` becomes as in `before`. Returns whether anything does.
pub fn revert(modes: &mut Termios, before: &Termios, after: &Termios) -> Result<bool> {
    let input = before.input_modes ^ after.input_modes;
    let output = before.output_modes ^ after.output_modes;
    let local = before.local_modes ^ after.local_modes;
    let mut control = before.control_modes ^ after.control_modes;
    // These are one value each, of several bits.
    for field in [Control::CSIZE, PARITY] {
        control.set(field, control.intersects(field));
    }
    modes.input_modes = (modes.input_modes - input) | (before.input_modes & input);
    modes.output_modes = (modes.output_modes - output) | (before.output_modes & output);
    modes.local_modes = (modes.local_modes - local) | (before.local_modes & local);
    modes.control_modes = (modes.control_modes - control) | (before.control_modes & control);
    let mut differs = !(input.is_empty() && output.is_empty() && local.is_empty() && control.is_empty());

    for code in [Code::VMIN, Code::VTIME] {
        if before.special_codes[code] != after.special_codes[code] {
            modes.special_codes[code] = before.special_codes[code];
            differs = true;
        }
    }
    if (before.input_speed(), before.output_speed()) != (after.input_speed(), after.output_speed()) {
        set_speeds(modes, before.input_speed(), before.output_speed())?;
        differs = true;
    }
    Ok(differs)
}

#[cfg(linux_backend)]
pub fn write(fd: BorrowedFd, modes: &Termios) -> Result<()> {
    tcsetattr(fd, OptionalActions::Now, modes)
}

/// macOS's serial driver takes only the speeds of its table from `tcsetattr`. Once the port has another, that goes for
/// every later call too. Nor can it be left to refuse one: it takes an odd speed for the divisor of an external clock.
#[cfg(portable_backend)]
pub fn write(fd: BorrowedFd, modes: &Termios) -> Result<()> {
    use super::requests::{modem_lines, set_serial_speed};
    const TABLE: [u32; 26] = [
        0, 50, 75, 110, 134, 150, 200, 300, 600, 1200, 1800, 2400, 4800, 7200, 9600, 14_400, 19_200, 28_800,
        38_400, 57_600, 76_800, 115_200, 230_400, 460_800, 921_600, 1_843_200,
    ];
    let speed = modes.output_speed();
    if TABLE.contains(&speed) || modem_lines(fd).is_err() {
        return tcsetattr(fd, OptionalActions::Now, modes);
    }
    let mut interim = modes.clone();
    interim.set_speed(9600)?;
    tcsetattr(fd, OptionalActions::Now, &interim)?;
    set_serial_speed(fd, speed)
}
