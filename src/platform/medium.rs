//! What can be told of a descriptor or set on it, on any system.

/// What a stream needs to know of a descriptor.
pub struct Traits {
    pub can_read: bool,
    pub can_write: bool,
    /// Whether it is a stream socket.
    pub is_connection: bool,
    pub medium: Medium,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Medium {
    /// A pipe or a stream socket.
    Channel,
    File,
    Terminal,
    /// A socket or device for which each read and write may be a message.
    Messages,
}

/// What came of a read.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Input {
    /// With 0, an empty message.
    Bytes(usize),
    Nothing,
    End,
    /// The end of a terminal that takes no more output either.
    #[cfg_attr(windows, expect(dead_code, reason = "a console that closes ends the process"))]
    HangUp,
}

/// When TCP asks whether a quiet peer is still there. With a `delay` of 0, all three stay as they are.
#[derive(Clone, Copy)]
pub struct Probes {
    /// Seconds before the first.
    pub delay: u32,
    /// Seconds between two.
    pub interval: u32,
    pub count: u32,
}

#[derive(Clone, Copy)]
pub enum Parity {
    None,
    Even,
    Odd,
}

/// What is `None` stays as it is.
#[cfg_attr(windows, expect(dead_code, reason = "it has no termios"))]
pub struct TerminalSettings {
    pub raw: Option<bool>,
    pub baud_rate: Option<u32>,
    pub data_bits: Option<u8>,
    pub parity: Option<Parity>,
    pub stop_bits: Option<u8>,
    pub rtscts: Option<bool>,
    pub columns: Option<u16>,
    pub rows: Option<u16>,
}
