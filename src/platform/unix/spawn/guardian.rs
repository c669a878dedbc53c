//! Ends our children's process groups when this process ends, however it does.
//!
//! One shell reads a pipe on which we name the groups. The kernel closes that pipe at our end, and the shell then
//! kills them. Signal handlers could not do this: they would change what other listeners see, and miss a crash.

use std::io;
use std::os::fd::{AsRawFd, OwnedFd};
use std::sync::Mutex;

use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::io::{ioctl_fionbio, retry_on_intr};
use rustix::process::{Pid, WaitOptions, getpid, waitpid};

use super::{DEFAULT_SHELL, start};
use crate::lock::lock;
use crate::platform::unix::above_standard_io;
use crate::platform::{SpawnPlan, os};

/// A line is `+` or `-`, and a group above 1. Any other line is ignored. The work is done in the background, so
/// the guardian is no child of ours.
const SCRIPT: &str = r#"trap '' HUP INT QUIT TERM
{ groups=
  while read -r change group; do
    case $group in '' | 0* | 1 | *[!0123456789]*) continue ;; esac
    case $change in
      +) groups="$groups $group" ;;
      -) kept=
         for other in $groups; do if [ "$other" = "$group" ]; then group=; else kept="$kept $other"; fi; done
         groups=$kept ;;
    esac
  done <&3
  for group in $groups; do kill -9 "-$group"; done
} &"#;

struct Guardian {
    /// `None` before the first tree, and where there is no guardian.
    pipe: Option<OwnedFd>,
    /// For a successor. A number stands twice if a new group gets it before the old one is seen to have ended.
    groups: Vec<Pid>,
}

static GUARDIAN: Mutex<Guardian> = Mutex::new(Guardian { pipe: None, groups: Vec::new() });

impl Guardian {
    fn is_running(&self) -> bool {
        let Some(pipe) = &self.pipe else { return false };
        let mut entry = [PollFd::new(pipe, PollFlags::OUT)];
        let _ = retry_on_intr(|| poll(&mut entry, Some(&Timespec::default())));
        !entry[0].revents().intersects(PollFlags::ERR | PollFlags::HUP)
    }

    fn send(&self, change: char, group: Pid) {
        if let Some(pipe) = &self.pipe {
            let line = format!("{change} {}\n", group.as_raw_pid());
            // It fails if the guardian has been killed. The next tree then starts a successor.
            let _ = retry_on_intr(|| rustix::io::write(pipe, line.as_bytes()));
        }
    }

    fn restart(&mut self) -> io::Result<()> {
        self.pipe = None;
        let (reader, writer) = os::pipe()?;
        let writer = above_standard_io(writer)?;
        ioctl_fionbio(&reader, false)?;
        ioctl_fionbio(&writer, false)?;
        let shell = start(&SpawnPlan {
            command: DEFAULT_SHELL.into(),
            arguments: ["sh", "-c", SCRIPT, "libev-guardian"].map(String::from).into(),
            folder: Some("/".into()),
            descriptors: vec![None, None, None, Some(reader.as_raw_fd())],
            is_detached: true,
            ..SpawnPlan::default()
        })?;
        drop(reader);
        let _ = retry_on_intr(|| waitpid(Some(shell), WaitOptions::empty()));
        self.pipe = Some(writer);
        if !self.is_running() {
            // The shell could not fork.
            return Err(io::Error::from_raw_os_error(libc::EAGAIN));
        }
        for &group in &self.groups {
            self.send('+', group);
        }
        Ok(())
    }
}

/// Starts a guardian if there is none, or if the last one was killed.
pub fn ensure_guardian() -> io::Result<()> {
    let mut guardian = lock(&GUARDIAN);
    // The kernel ends all processes of a namespace with its first.
    if guardian.is_running() || getpid().is_init() {
        return Ok(());
    }
    match guardian.restart() {
        // An image without a shell.
        Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(()),
        outcome => outcome,
    }
}

/// A process group that is on the guardian's list, until this is dropped.
pub struct GuardedGroup(Pid);

impl GuardedGroup {
    pub fn new(group: Pid) -> Self {
        let mut guardian = lock(&GUARDIAN);
        guardian.send('+', group);
        guardian.groups.push(group);
        Self(group)
    }
}

impl Drop for GuardedGroup {
    fn drop(&mut self) {
        let mut guardian = lock(&GUARDIAN);
        guardian.send('-', self.0);
        if let Some(position) = guardian.groups.iter().position(|&group| group == self.0) {
            guardian.groups.swap_remove(position);
        }
    }
}
