//! What /proc says of processes. It may belong to an outer pid namespace, and then gives them other numbers.

use std::fs;

use rustix::process::Pid;

/// The words of one line of a process's status.
fn field<'a>(status: &'a str, name: &str) -> impl Iterator<Item = &'a str> + use<'a> {
    status.lines().find_map(|line| line.strip_prefix(name)).unwrap_or("").split_whitespace()
}

fn status_of(process: impl std::fmt::Display) -> Option<String> {
    // The program's name is in it, and may be any bytes.
    fs::read(format!("/proc/{process}/status")).ok().map(|bytes| String::from_utf8_lossy(&bytes).into_owned())
}

/// How many namespaces ours is beneath that of /proc. `None` if /proc does not show us.
fn depth() -> Option<usize> {
    status_of("self").map(|status| field(&status, "NSpid:").count().saturating_sub(1))
}

fn entries(folder: &str) -> impl Iterator<Item = fs::DirEntry> + use<> {
    fs::read_dir(folder).into_iter().flatten().flatten()
}

/// By the numbers of /proc.
fn listed_processes() -> Vec<i32> {
    entries("/proc").filter_map(|entry| entry.file_name().to_str()?.parse().ok()).collect()
}

/// By the numbers of /proc.
fn listed_children() -> Vec<i32> {
    let lists: Vec<_> = entries("/proc/self/task")
        .filter_map(|task| fs::read_to_string(task.path().join("children")).ok())
        .collect();
    if lists.is_empty() {
        // A kernel built without those lists.
        return listed_processes();
    }
    lists.iter().flat_map(|list| list.split_whitespace()).filter_map(|pid| pid.parse().ok()).collect()
}

/// Process ids that include all of our children, or none if they cannot be listed.
pub fn children() -> Vec<i32> {
    let Some(depth) = depth() else { return Vec::new() };
    if depth == 0 {
        return listed_children();
    }
    let our_number = |outer| field(&status_of(outer)?, "NSpid:").nth(depth)?.parse().ok();
    let mut pids: Vec<_> = listed_children().into_iter().filter_map(our_number).collect();
    // A list of all processes has those of sibling namespaces too.
    pids.sort_unstable();
    pids.dedup();
    pids
}

/// Process ids that include all members of a group. `None` without a /proc of our own namespace, or a free descriptor.
pub fn group_candidates(_group: Pid) -> Option<Vec<i32>> {
    (depth()? == 0).then(listed_processes).filter(|pids| !pids.is_empty())
}

/// A process whose first thread has ended shows as a zombie too, though the others go on.
pub fn is_zombie(pid: Pid) -> bool {
    let has_ended = |status: String| {
        field(&status, "State:").next() == Some("Z") && field(&status, "Threads:").next() == Some("1")
    };
    status_of(pid.as_raw_pid()).is_some_and(has_ended) && depth() == Some(0)
}
