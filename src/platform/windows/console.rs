//! The console. Windows edits a line only inside a blocking read, which cannot be cancelled without losing
//! the line. So keys are taken one by one, and in line mode echoed and edited here.

use std::collections::VecDeque;
use std::fs::OpenOptions;
use std::io;
use std::mem::zeroed;
use std::os::windows::io::AsRawHandle;
use std::ptr::null;
use std::sync::Mutex;

use windows_sys::Win32::Foundation::HANDLE;
use windows_sys::Win32::System::Console::*;

use crate::lock::lock;
use crate::platform::Input;

const BACKSPACE: u16 = 0x08;
const ENTER: u16 = 0x0d;
const CTRL_Z: u16 = 0x1a;
const ALT_KEY: u16 = 0x12;

/// A process has one console. What is here stays for the next read, whichever watcher has stopped.
struct Keyboard {
    line: Vec<u16>,
    ready: VecDeque<u8>,
    has_ended: bool,
}

static KEYBOARD: Mutex<Keyboard> =
    Mutex::new(Keyboard { line: Vec::new(), ready: VecDeque::new(), has_ended: false });

/// `None` if the handle is no console's.
pub fn mode(handle: HANDLE) -> Option<u32> {
    let mut mode = 0;
    // SAFETY: the call writes one number to a local, and refuses other handles.
    (unsafe { GetConsoleMode(handle, &mut mode) } != 0).then_some(mode)
}

pub fn is_input(handle: HANDLE) -> bool {
    // SAFETY: as in `mode`.
    unsafe { GetNumberOfConsoleInputEvents(handle, &mut 0) != 0 }
}

/// The character of the next record and how often it is repeated, which is 0 for any other event.
fn next_key(handle: HANDLE, takes: bool) -> io::Result<Option<(u16, u16)>> {
    // SAFETY: zeroes are a valid record, each call is given room for one, and its type names the variant.
    unsafe {
        let (mut record, mut count): (INPUT_RECORD, _) = (zeroed(), 0);
        // Taking one would block if there were none.
        let works = PeekConsoleInputW(handle, &mut record, 1, &mut count) != 0
            && (count == 0 || !takes || ReadConsoleInputW(handle, &mut record, 1, &mut count) != 0);
        if !works {
            return Err(io::Error::last_os_error());
        }
        let key = record.Event.KeyEvent;
        // A character that is typed by its number comes as Alt is released.
        let counts = u32::from(record.EventType) == KEY_EVENT
            && (key.bKeyDown != 0) != (key.wVirtualKeyCode == ALT_KEY)
            && key.uChar.UnicodeChar != 0;
        Ok((count > 0).then_some((key.uChar.UnicodeChar, if counts { key.wRepeatCount.max(1) } else { 0 })))
    }
}

fn write_units(handle: HANDLE, units: &[u16]) -> io::Result<()> {
    // SAFETY: the call reads that many units, and writes one number to a local.
    match unsafe { WriteConsoleW(handle, units.as_ptr(), units.len() as u32, &mut 0, null()) } {
        0 => Err(io::Error::last_os_error()),
        _ => Ok(()),
    }
}

fn is_first_half(unit: u16) -> bool {
    (0xd800..0xdc00).contains(&unit)
}

impl Keyboard {
    fn finish_line(&mut self) {
        self.ready.extend(String::from_utf16_lossy(&std::mem::take(&mut self.line)).bytes());
    }

    /// Gives what to echo.
    fn edit(&mut self, key: u16) -> Vec<u16> {
        match key {
            BACKSPACE => {
                let Some(_) = self.line.pop() else { return Vec::new() };
                self.line.pop_if(|unit| is_first_half(*unit));
                vec![BACKSPACE, b' '.into(), BACKSPACE]
            }
            ENTER => {
                self.has_ended = self.line.first() == Some(&CTRL_Z);
                self.line.extend([ENTER, 0x0a]);
                self.line.retain(|_| !self.has_ended);
                self.finish_line();
                vec![ENTER, 0x0a]
            }
            _ => {
                self.line.push(key);
                vec![key]
            }
        }
    }

    /// Takes keys until there is something to read. Outside line mode, it takes a character only for a reader.
    fn gather(&mut self, handle: HANDLE, is_reading: bool) -> io::Result<bool> {
        let mode = mode(handle).ok_or_else(io::Error::last_os_error)?;
        let edits = mode & ENABLE_LINE_INPUT != 0;
        let mut echo = Vec::new();
        while self.ready.is_empty() && !self.has_ended {
            match next_key(handle, false)? {
                None => break,
                Some((_, 1..)) if !edits && !is_reading => return Ok(true),
                Some(_) => {}
            }
            let (key, times) = next_key(handle, true)?.unwrap_or_default();
            for _ in 0..times {
                if edits {
                    echo.extend(self.edit(key));
                } else {
                    self.line.push(key);
                    if !is_first_half(key) {
                        self.finish_line();
                    }
                }
            }
        }
        if mode & ENABLE_ECHO_INPUT != 0 && !echo.is_empty() {
            let screen = OpenOptions::new().write(true).open("CONOUT$");
            let _ = screen.and_then(|screen| write_units(screen.as_raw_handle(), &echo));
        }
        Ok(!self.ready.is_empty() || self.has_ended)
    }
}

/// A failure counts, since a read would report it at once.
pub fn has_input(handle: HANDLE) -> bool {
    lock(&KEYBOARD).gather(handle, false).unwrap_or(true)
}

pub fn read(handle: HANDLE, buffer: &mut [u8]) -> io::Result<Input> {
    let (mut keyboard, mut count) = (lock(&KEYBOARD), 0);
    while count < buffer.len() && keyboard.gather(handle, true)? && !keyboard.ready.is_empty() {
        count += io::Read::read(&mut keyboard.ready, &mut buffer[count..])?;
    }
    Ok(match count {
        0 if std::mem::take(&mut keyboard.has_ended) => Input::End,
        0 => Input::Nothing,
        count => Input::Bytes(count),
    })
}

/// `unfinished` keeps the start of a character for the next write.
pub fn write(handle: HANDLE, bytes: &[u8], unfinished: &mut Vec<u8>) -> io::Result<usize> {
    let taken = bytes.len().min(8192);
    let mut text = [&unfinished[..], &bytes[..taken]].concat();
    let tail = text.utf8_chunks().last().map_or(&[][..], |chunk| chunk.invalid());
    let is_unfinished = str::from_utf8(tail).is_err_and(|error| error.error_len().is_none());
    let rest = text.split_off(text.len() - if is_unfinished { tail.len() } else { 0 });
    write_units(handle, &String::from_utf8_lossy(&text).encode_utf16().collect::<Vec<_>>())?;
    *unfinished = rest;
    Ok(taken)
}
