//! The types that describe a descriptor or a terminal on every system.

/// What a stream needs to know of a descriptor.
pub struct DescriptorInfo {
    pub can_read: bool,
    pub can_write: bool,
    /// Whether it is a stream socket.
    pub is_connection: bool,
    pub kind: DescriptorKind,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum DescriptorKind {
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
pub struct KeepAliveProbes {
    /// Seconds before the first.
    pub delay: u32,
    /// Seconds between two.
    pub interval: u32,
    pub count: u32,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Parity {
    None,
    Even,
    Odd,
}

/// To be set, what is `None` stays as it is. As read, it is what the device lacks or the system does not tell.
#[derive(Clone, Copy, Default)]
pub struct TerminalSettings {
    pub raw: Option<bool>,
    pub baud_rate: Option<u32>,
    pub data_bits: Option<u8>,
    pub parity: Option<Parity>,
    pub stop_bits: Option<u8>,
    pub rtscts: Option<bool>,
    pub xonxoff: Option<bool>,
    pub hupcl: Option<bool>,
    pub utf8: Option<bool>,
    pub exclusive: Option<bool>,
    pub dtr: Option<bool>,
    pub rts: Option<bool>,
    pub line_break: Option<bool>,
    pub columns: Option<u16>,
    pub rows: Option<u16>,
}

/// The modem lines that the other end of a serial line drives.
#[derive(Clone, Copy)]
pub struct ModemStatus {
    pub cts: bool,
    pub dsr: bool,
    pub dcd: bool,
    pub ri: bool,
}

pub struct TerminalState {
    pub settings: TerminalSettings,
    pub path: Option<String>,
    pub modem: Option<ModemStatus>,
}
