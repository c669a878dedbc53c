//! A child's command line and environment, as CreateProcess takes them.

use std::collections::BTreeMap;
use std::ffi::OsStr;
use std::os::windows::ffi::OsStrExt;

use crate::platform::SpawnPlan;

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

#[expect(clippy::disallowed_methods, reason = "Windows guards the environment with a lock of its own")]
pub fn own_variable(name: &str) -> Option<String> {
    std::env::var(name).ok()
}

pub fn wide(text: impl AsRef<OsStr>) -> Vec<u16> {
    text.as_ref().encode_wide().chain([0]).collect()
}

/// By the rules of the C runtime.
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

pub fn command_line(plan: &SpawnPlan) -> Vec<u16> {
    let is_plain = |argument: &str| !argument.is_empty() && !argument.contains([' ', '\t', '"']);
    let word = |it: &String| if plan.is_verbatim || is_plain(it) { it.clone() } else { quoted(it) };
    wide(plan.arguments.iter().map(word).collect::<Vec<_>>().join(" "))
}

/// Sorted without regard to case. Of two names that differ only in that, the first by code counts, as in Node.
pub fn environment(plan: &SpawnPlan) -> Vec<u16> {
    let mut given = plan.variables.clone();
    given.sort();
    let essential = ESSENTIAL.iter().filter_map(|&name| Some((name.into(), own_variable(name)?)));
    let mut entries = BTreeMap::new();
    for (name, value) in given.into_iter().chain(essential) {
        entries.entry(name.to_uppercase()).or_insert_with(|| wide(format!("{name}={value}")));
    }
    // The second zero is for a block without entries.
    entries.into_values().flatten().chain([0, 0]).collect()
}
