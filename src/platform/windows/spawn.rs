//! Starts a program as libuv does. Arguments are quoted for the C runtime's rules.

use std::io;
use std::os::windows::io::{AsRawHandle, BorrowedHandle};
use std::os::windows::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};

use windows_sys::Win32::Foundation::{ERROR_FILE_NOT_FOUND, ERROR_INVALID_PARAMETER};
use windows_sys::Win32::System::Threading::WaitForSingleObject;

use super::channel::{Channel, Kind};
use crate::error::{Error, Result};
use crate::platform::Launch;

/// Programs fail without these, so a child gets ours where it is given none.
const ESSENTIAL: [&str; 11] = [
    "HOMEDRIVE",
    "HOMEPATH",
    "LOGONSERVER",
    "PATH",
    "SYSTEMDRIVE",
    "SYSTEMROOT",
    "TEMP",
    "USERDOMAIN",
    "USERNAME",
    "USERPROFILE",
    "WINDIR",
];

pub struct Spawned {
    child: Child,
    killed_with: Option<i32>,
}

/// Each ends the process at once, but 0, which only asks whether it runs.
pub fn kill_signal(signal: std::result::Result<i32, &str>) -> Option<i32> {
    match signal {
        Ok(number @ (0 | 2 | 3 | 9 | 15)) => Some(number),
        Err("SIGINT") => Some(2),
        Err("SIGQUIT") => Some(3),
        Err("SIGKILL") => Some(9),
        Err("SIGTERM") => Some(15),
        _ => None,
    }
}

#[expect(clippy::disallowed_methods, reason = "Windows guards the environment with a lock of its own")]
fn own_variable(name: &str) -> Option<String> {
    std::env::var(name).ok()
}

/// cmd.exe would read its arguments. Windows ignores dots and spaces at the end of a name.
fn is_batch_file(name: &str) -> bool {
    let name = name.trim_end_matches(['.', ' ']).to_ascii_lowercase();
    name.ends_with(".bat") || name.ends_with(".cmd")
}

/// In the child's folder, and for a bare name then along its PATH: as given if it has an extension, or with .com or .exe.
fn search(command: &str, folder: &Path, path: &str) -> Option<PathBuf> {
    let is_bare = !command.contains(['/', '\\', ':']);
    let here = (!is_bare || own_variable("NoDefaultCurrentDirectoryInExePath").is_none()).then(PathBuf::new);
    let along_path = std::env::split_paths(path).filter(|place| is_bare && !place.as_os_str().is_empty());
    let endings = &["", ".com", ".exe"][usize::from(Path::new(command).extension().is_none())..];
    let mut candidates = here.into_iter().chain(along_path).flat_map(|place| {
        endings.iter().map(move |ending| folder.join(&place).join(format!("{command}{ending}")))
    });
    // Not `is_file`: the aliases of Store apps cannot be opened as files.
    candidates.find(|candidate| candidate.symlink_metadata().is_ok() && !candidate.is_dir())
}

/// The standard library leaves an argument without spaces bare, and MSYS programs then misread its quotes.
fn quoted(argument: &str) -> String {
    let (mut text, mut backslashes) = (String::from('"'), 0);
    for character in argument.chars() {
        if character == '"' {
            text += &"\\".repeat(backslashes + 1);
        }
        backslashes = if character == '\\' { backslashes + 1 } else { 0 };
        text.push(character);
    }
    text + &"\\".repeat(backslashes) + "\""
}

fn stdio(source: Option<i32>) -> Result<Stdio> {
    let Some(fd) = source else { return Ok(Stdio::null()) };
    Channel::with(fd, |handle, state| {
        // Winsock need not know a duplicate, and ours are overlapped. What we were given as standard I/O works as such.
        if fd > 2 && matches!(state.kind, Kind::Socket { .. }) {
            return Err(Error::unsupported(format_args!(
                "\"fd\" {fd} is a socket, which Windows cannot give a child as standard I/O. A pipe works"
            )));
        }
        // SAFETY: the handle is open, and is only duplicated.
        let copy = unsafe { BorrowedHandle::borrow_raw(handle) }.try_clone_to_owned();
        copy.map(Stdio::from).map_err(|error| Error::io(&error, "DuplicateHandle", ""))
    })
}

pub fn spawn(launch: &Launch) -> Result<Spawned> {
    let failed = |error: io::Error| Error::io(&error, "spawn", &launch.command);
    let refused = |code: u32| Error::system(code as i32, "spawn", &launch.command);
    let [input, output, errors] = launch.descriptors[..] else {
        return Err(Error::unsupported("On Windows, \"options.stdio\" has three entries at most"));
    };
    let given = |wanted: &str| launch.variables.iter().find(|(name, _)| name.eq_ignore_ascii_case(wanted));
    let path =
        given("PATH").map(|(_, path)| path.clone()).or_else(|| own_variable("PATH")).unwrap_or_default();
    let folder = std::path::absolute(launch.folder.as_deref().unwrap_or(".")).map_err(failed)?;
    if is_batch_file(&launch.command) {
        return Err(refused(ERROR_INVALID_PARAMETER));
    }
    let program = search(&launch.command, &folder, &path).filter(|_| folder.is_dir());
    let program =
        std::path::absolute(program.ok_or_else(|| refused(ERROR_FILE_NOT_FOUND))?).map_err(failed)?;
    // Again, as the standard library will see it: "a.cmd\." is a batch file too.
    if is_batch_file(&program.to_string_lossy()) {
        return Err(refused(ERROR_INVALID_PARAMETER));
    }

    let mut command = Command::new(program);
    for argument in &launch.arguments {
        if argument.contains('"') {
            command.raw_arg(quoted(argument))
        } else {
            command.arg(argument)
        };
    }
    command.current_dir(folder).env_clear();
    command.envs(ESSENTIAL.iter().filter_map(|&name| Some((name, own_variable(name)?))));
    // Of two names that differ only in case, the first counts.
    command.envs(launch.variables.iter().rev().cloned());
    command.stdin(stdio(input)?).stdout(stdio(output)?).stderr(stdio(errors)?);
    command.spawn().map(|child| Spawned { child, killed_with: None }).map_err(failed)
}

impl Spawned {
    pub fn pid(&self) -> i32 {
        self.child.id() as i32
    }

    pub fn has_exited(&self) -> bool {
        // SAFETY: the child keeps its handle open.
        unsafe { WaitForSingleObject(self.child.as_raw_handle(), 0) == 0 }
    }

    /// Gives whether the process was running, and was reached.
    pub fn kill(&mut self, signal: i32) -> bool {
        let is_reached = !self.has_exited() && (signal == 0 || self.child.kill().is_ok());
        self.killed_with = self.killed_with.or((is_reached && signal != 0).then_some(signal));
        is_reached
    }

    /// Waits for the exit. Gives the exit code, and the signal that stands for our having ended it.
    pub fn collect(mut self) -> (Option<i32>, Option<i32>) {
        (self.child.wait().ok().and_then(|status| status.code()), self.killed_with)
    }
}
