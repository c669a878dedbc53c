//! How a process is started and seen, on any system.

/// How to start a program. No shell reads any of it.
pub struct Launch {
    pub command: String,
    pub arguments: Vec<String>,
    pub folder: Option<String>,
    /// The whole environment, whose PATH is searched for the command.
    pub variables: Vec<(String, String)>,
    /// For each of the child's descriptors, one of ours, or none for the null device.
    pub descriptors: Vec<Option<i32>>,
}

/// A process as seen without reaping it. The numbers are raw wait statuses.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ProcessState {
    Running,
    #[cfg_attr(windows, expect(dead_code, reason = "Windows does not stop processes"))]
    Stopped(i32),
    #[cfg_attr(windows, expect(dead_code, reason = "Windows does not stop processes"))]
    Continued,
    /// A child that has exited, whose status a tracer or a reaper on another thread has yet to let go of.
    Ending,
    Exited(Option<i32>),
}
