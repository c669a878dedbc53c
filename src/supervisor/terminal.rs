//! The end of the input of a child on a pty.
//!
//! A pipe stays at its end once it is closed. A terminal has only Ctrl-D, which ends one read, and which is lost if
//! the program changes the mode before it reads. So Ctrl-D is typed whenever the program has read all before it.

use crate::platform::Pty;

pub struct Terminal {
    pub pty: Pty,
    /// When the input ended, or Ctrl-D was last typed.
    typed_at: Option<f64>,
    /// Outside canonical mode it is a byte like any other, and a program that copies its input should get only one.
    has_typed_as_data: bool,
}

impl Terminal {
    pub fn new(pty: Pty) -> Self {
        Self { pty, typed_at: None, has_typed_as_data: false }
    }

    /// Nothing tells that the program has read, so the caller must poll.
    pub fn keep_input_ended(&mut self, now: f64) {
        self.typed_at.get_or_insert(now);
        let Some(end) = self.pty.end_of_file() else { return };
        self.has_typed_as_data &= !end.is_canonical;
        if self.has_typed_as_data || self.pty.has_unread_input() {
            return;
        }
        if self.pty.controller().write(&[end.character]).is_ok_and(|written| written == 1) {
            self.typed_at = Some(now);
            self.has_typed_as_data = !end.is_canonical;
        }
    }

    /// What the pauses between polls count from. `None` while the input is open.
    pub fn polled_since(&self) -> Option<f64> {
        self.typed_at
    }
}
