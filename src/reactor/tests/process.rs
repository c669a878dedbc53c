use std::process::{Child, Command};
use std::sync::Arc;

use crate::platform::{Process, ProcessState, Waker};

const EXITED: ProcessState = ProcessState::Exited(Some(7 << 8));

fn spawn() -> (Child, Process) {
    let child = Command::new("sh").args(["-c", "exit 7"]).spawn().unwrap();
    let process = Process::open(child.id() as i32, &Arc::new(Waker::new().unwrap())).unwrap();
    (child, process)
}

/// Polls without a pause, so as to be in the middle of a poll when something happens.
fn first_change(process: &Process) -> ProcessState {
    std::iter::repeat_with(|| process.state())
        .find(|&state| matches!(state, ProcessState::Exited(_)))
        .unwrap()
}

#[test]
fn a_child_that_exits_during_a_look_keeps_its_status() {
    for _ in 0..100 {
        let (mut child, process) = spawn();
        let state = first_change(&process);
        child.wait().unwrap();
        assert_eq!(state, EXITED);
    }
}

#[test]
fn a_child_that_another_thread_is_reaping_keeps_its_status_if_the_system_does() {
    for _ in 0..2000 {
        let (mut child, process) = spawn();
        let reaper = std::thread::spawn(move || child.wait().unwrap());
        let state = first_change(&process);
        reaper.join().unwrap();
        assert!(state == EXITED || state == process.state(), "{state:?}");
    }
}
