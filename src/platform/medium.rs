//! What a stream is told of a descriptor, on any system.

/// What a stream needs to know of a descriptor.
pub struct Traits {
    pub can_read: bool,
    pub can_write: bool,
    pub is_blocking: bool,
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
