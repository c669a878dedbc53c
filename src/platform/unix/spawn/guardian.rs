//! Ends our children's process groups when this process ends, however it does.
//!
//! One shell reads a pipe on which we name the groups. The kernel closes that pipe at our end, and the shell then
//! kills them. Signal handlers could not do this: they would change what other listeners see, and miss a crash.

use std::io::{self, Write};
use std::os::fd::{AsRawFd, OwnedFd};
use std::sync::{Arc, Mutex};

use rustix::io::{ioctl_fionbio, retry_on_intr};
use rustix::process::{Pid, WaitOptions, waitpid};

use super::DEFAULT_SHELL;
use crate::lock::lock;
use crate::platform::{Launch, flavour};

/// Each line is a slot, and its group or 0. The work is done in the background, so the guardian is no child of ours.
const SCRIPT: &str = r#"trap '' HUP INT QUIT TERM
{ last=0
  while read -r slot group; do eval "group$slot=$group"; [ $slot -gt $last ] && last=$slot; done <&3
  while [ $last -ge 0 ]; do eval "group=\${group$last:-0}"; [ $group -gt 1 ] && kill -9 -$group; last=$((last - 1)); done
} &"#;

struct Guardian {
    /// `None` before the first tree, and on a system without a shell.
    pipe: Option<Arc<OwnedFd>>,
    /// `None` for a free slot, and 0 for one whose group has yet to start.
    groups: Vec<Option<i32>>,
}

static GUARDIAN: Mutex<Guardian> = Mutex::new(Guardian { pipe: None, groups: Vec::new() });

/// Async-signal-safe. A write this short is never mixed with another.
fn send(pipe: &OwnedFd, slot: usize, group: i32) -> bool {
    let mut line = io::Cursor::new([0; 40]);
    let _ = writeln!(line, "{slot} {group}");
    retry_on_intr(|| rustix::io::write(pipe, &line.get_ref()[..line.position() as usize])).is_ok()
}

impl Guardian {
    /// Gives whether a guardian has heard it.
    fn note(&mut self, slot: usize, group: Option<i32>) -> bool {
        self.groups[slot] = group;
        self.pipe.as_ref().is_some_and(|pipe| send(pipe, slot, group.unwrap_or(0)))
    }

    fn appoint(&mut self, start: impl FnOnce(&Launch) -> io::Result<Pid>) -> io::Result<()> {
        self.pipe = None;
        let (reader, writer) = flavour::pipe()?;
        [&reader, &writer].into_iter().try_for_each(|end| ioctl_fionbio(end, false))?;
        let shell = start(&Launch {
            command: DEFAULT_SHELL.into(),
            arguments: ["sh", "-c", SCRIPT, "libev-guardian"].map(String::from).into(),
            folder: Some("/".into()),
            descriptors: vec![None, None, None, Some(reader.as_raw_fd())],
            is_detached: true,
            ..Launch::default()
        })?;
        drop(reader);
        let _ = retry_on_intr(|| waitpid(Some(shell), WaitOptions::empty()));
        let mut groups = self.groups.iter().enumerate();
        if !groups.all(|(slot, group)| send(&writer, slot, group.unwrap_or(0))) {
            // The shell could not fork.
            return Err(io::Error::from_raw_os_error(libc::EAGAIN));
        }
        self.pipe = Some(Arc::new(writer));
        Ok(())
    }
}

/// A slot on the guardian's list, until it is dropped.
pub struct Post(usize);

impl Post {
    /// Has `start` start a guardian if there is none, or if the last one was killed.
    pub fn reserve(start: impl FnOnce(&Launch) -> io::Result<Pid>) -> io::Result<Self> {
        let mut guardian = lock(&GUARDIAN);
        let slot = guardian.groups.iter().position(Option::is_none).unwrap_or_else(|| {
            guardian.groups.push(None);
            guardian.groups.len() - 1
        });
        let outcome = if guardian.note(slot, Some(0)) { Ok(()) } else { guardian.appoint(start) };
        drop(guardian);
        let post = Self(slot);
        match outcome {
            // An image without a shell. A container's processes end with its first one anyway.
            Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(post),
            other => other.map(|()| post),
        }
    }

    pub fn guard(&self, group: Pid) {
        lock(&GUARDIAN).note(self.0, Some(group.as_raw_pid()));
    }

    pub fn report(&self) -> Option<Report> {
        lock(&GUARDIAN).pipe.clone().map(|pipe| Report { pipe, slot: self.0 })
    }
}

impl Drop for Post {
    fn drop(&mut self) {
        lock(&GUARDIAN).note(self.0, None);
    }
}

/// With it, the child of a fork fills the slot itself.
pub struct Report {
    pipe: Arc<OwnedFd>,
    slot: usize,
}

impl Report {
    /// Async-signal-safe.
    pub fn send(&self, group: Pid) {
        send(&self.pipe, self.slot, group.as_raw_pid());
    }
}
