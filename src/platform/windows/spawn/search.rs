//! Finds the file that a command names, as libuv does.

use std::io;
use std::path::{Path, PathBuf, absolute};

use windows_sys::Win32::Foundation::{ERROR_FILE_NOT_FOUND, ERROR_INVALID_PARAMETER};

use super::texts::own_variable;
use crate::platform::SpawnPlan;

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

/// `folder` is the child's, and absolute.
pub fn program(plan: &SpawnPlan, folder: &Path) -> io::Result<PathBuf> {
    let refused = |code: u32| io::Error::from_raw_os_error(code as i32);
    if is_batch_file(&plan.command) {
        return Err(refused(ERROR_INVALID_PARAMETER));
    }
    let given = plan.variables.iter().filter(|(name, _)| name.eq_ignore_ascii_case("PATH")).min();
    let path = given.map(|(_, path)| path.clone()).or_else(|| own_variable("PATH")).unwrap_or_default();
    let found = search(&plan.command, folder, &path).filter(|_| folder.is_dir());
    let program = absolute(found.ok_or_else(|| refused(ERROR_FILE_NOT_FOUND))?)?;
    // Again, as the system will see it: "a.cmd\." is a batch file too.
    if is_batch_file(&program.to_string_lossy()) {
        Err(refused(ERROR_INVALID_PARAMETER))
    } else {
        Ok(program)
    }
}
