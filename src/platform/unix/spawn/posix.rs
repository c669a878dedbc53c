//! Starts a program by posix_spawn. A fork would copy the page tables, and so stall a process of 1 GiB for 40 ms.

use std::ffi::{CStr, CString, c_char, c_int, c_void};
use std::io;
use std::mem::{transmute, zeroed};
use std::os::fd::{AsRawFd, OwnedFd};
use std::path::Path;
use std::ptr::null_mut;
use std::sync::OnceLock;

use rustix::io::retry_on_intr;
use rustix::process::{Pid, WaitOptions, waitpid};

use super::DEFAULT_SHELL;
use crate::platform::{SpawnPlan, backend, host_symbol, os};

type AddChdir = unsafe extern "C" fn(*mut libc::posix_spawn_file_actions_t, *const c_char) -> c_int;

/// For an environment without PATH, as execvp has it.
const DEFAULT_PATH: &str = "/usr/bin:/bin";

fn checked(errno: c_int) -> io::Result<()> {
    if errno == 0 { Ok(()) } else { Err(io::Error::from_raw_os_error(errno)) }
}

struct Actions(Box<libc::posix_spawn_file_actions_t>);

impl Actions {
    fn new(
        sources: &[Option<OwnedFd>],
        folder: Option<(AddChdir, &CStr)>,
        terminal: Option<&CStr>,
    ) -> io::Result<Self> {
        // SAFETY: the object is initialised first and does not move, and it copies the paths.
        unsafe {
            let mut raw = Box::new(zeroed());
            checked(libc::posix_spawn_file_actions_init(&raw mut *raw))?;
            let mut this = Self(raw);
            if let Some(path) = terminal {
                // This makes it the controlling terminal of the new session. The next action replaces the descriptor.
                checked(libc::posix_spawn_file_actions_addopen(
                    &raw mut *this.0,
                    0,
                    path.as_ptr(),
                    libc::O_RDWR,
                    0,
                ))?;
            }
            for (number, source) in (0..).zip(sources).filter_map(|(number, it)| Some((number, it.as_ref()?)))
            {
                checked(libc::posix_spawn_file_actions_adddup2(
                    &raw mut *this.0,
                    source.as_raw_fd(),
                    number,
                ))?;
            }
            folder.map_or(Ok(()), |(add, folder)| checked(add(&raw mut *this.0, folder.as_ptr())))?;
            Ok(this)
        }
    }
}

impl Drop for Actions {
    fn drop(&mut self) {
        // SAFETY: it was initialised.
        unsafe { libc::posix_spawn_file_actions_destroy(&raw mut *self.0) };
    }
}

struct Attributes(Box<libc::posix_spawnattr_t>);

impl Attributes {
    fn new(plan: &SpawnPlan) -> io::Result<Self> {
        let grouping = match plan {
            SpawnPlan { is_detached: true, .. } => os::SPAWN_SETSID,
            SpawnPlan { leads_tree: true, .. } => libc::POSIX_SPAWN_SETPGROUP,
            _ => 0,
        };
        let flags = libc::POSIX_SPAWN_SETSIGDEF | libc::POSIX_SPAWN_SETSIGMASK | os::SPAWN_FLAGS | grouping;
        // SAFETY: the object is initialised first and does not move, and it copies the sets, which are locals.
        unsafe {
            let mut raw = Box::new(zeroed());
            let (mut all, mut none): (libc::sigset_t, libc::sigset_t) = (zeroed(), zeroed());
            checked(libc::posix_spawnattr_init(&raw mut *raw))?;
            let mut this = Self(raw);
            // sigfillset leaves out glibc's own two signals, which the child would then ignore.
            (&raw mut all).write_bytes(0xff, 1);
            libc::sigemptyset(&mut none);
            checked(libc::posix_spawnattr_setsigdefault(&raw mut *this.0, &all))?;
            checked(libc::posix_spawnattr_setsigmask(&raw mut *this.0, &none))?;
            checked(libc::posix_spawnattr_setflags(&raw mut *this.0, flags as _))?;
            Ok(this)
        }
    }
}

impl Drop for Attributes {
    fn drop(&mut self) {
        // SAFETY: it was initialised.
        unsafe { libc::posix_spawnattr_destroy(&raw mut *self.0) };
    }
}

struct Prepared {
    actions: Actions,
    attributes: Attributes,
    arguments: Vec<CString>,
    variables: Vec<CString>,
}

fn pointers(texts: &[CString]) -> Vec<*mut c_char> {
    texts.iter().map(|text| text.as_ptr().cast_mut()).chain([null_mut()]).collect()
}

impl Prepared {
    fn spawn(&self, program: &CStr, arguments: &[CString]) -> io::Result<Pid> {
        let (arguments, variables, mut pid) = (pointers(arguments), pointers(&self.variables), 0);
        let (actions, attributes) = (&raw const *self.actions.0, &raw const *self.attributes.0);
        // SAFETY: both lists end in null, and all that they point to outlives the call, which only reads it.
        let mut attempt = || unsafe {
            libc::posix_spawn(
                &mut pid,
                program.as_ptr(),
                actions,
                attributes,
                arguments.as_ptr(),
                variables.as_ptr(),
            )
        };
        checked(std::iter::repeat_with(&mut attempt).find(|&errno| errno != libc::EINTR).unwrap_or(0))?;
        Pid::from_raw(pid).ok_or_else(|| io::Error::from_raw_os_error(libc::ESRCH))
    }

    /// As with execvp, a file that is no program is a script for the shell.
    fn run(&self, path: &str) -> io::Result<Pid> {
        let program = CString::new(path)?;
        match self.spawn(&program, &self.arguments) {
            Err(error) if error.raw_os_error() == Some(libc::ENOEXEC) => {
                let shell = CString::new(DEFAULT_SHELL)?;
                let rest = self.arguments.iter().skip(1).cloned();
                self.spawn(&shell, &[shell.clone(), program].into_iter().chain(rest).collect::<Vec<_>>())
            }
            outcome => outcome,
        }
    }

    /// posix_spawnp would search our own PATH, and not the child's.
    fn search(&self, command: &str, path: &str, cwd: &Path) -> io::Result<Pid> {
        let mut errno = libc::ENOENT;
        for folder in path.split(':').map(|folder| if folder.is_empty() { "." } else { folder }) {
            let candidate = format!("{folder}/{command}");
            // An attempt costs a process, and a `stat` much less.
            if cwd.join(&candidate).try_exists().is_ok_and(|exists| !exists) {
                continue;
            }
            let outcome = self.run(&candidate);
            match outcome.as_ref().err().and_then(io::Error::raw_os_error) {
                Some(libc::EACCES) => errno = libc::EACCES,
                Some(libc::ENOENT | libc::ENOTDIR | libc::ESTALE | libc::ENODEV | libc::ETIMEDOUT) => {}
                _ => return outcome,
            }
        }
        Err(io::Error::from_raw_os_error(errno))
    }
}

fn start_with(plan: &SpawnPlan, sources: &[Option<OwnedFd>], add_chdir: AddChdir) -> io::Result<Pid> {
    let folder = plan.folder.as_deref().map(CString::new).transpose()?;
    let variables = plan.variables.iter().map(|(name, value)| CString::new(format!("{name}={value}")));
    let prepared = Prepared {
        actions: Actions::new(
            sources,
            folder.as_deref().map(|folder| (add_chdir, folder)),
            plan.terminal.as_deref(),
        )?,
        attributes: Attributes::new(plan)?,
        arguments: plan.arguments.iter().map(|it| CString::new(it.as_str())).collect::<Result<_, _>>()?,
        variables: variables.collect::<Result<_, _>>()?,
    };
    if plan.command.contains('/') {
        return prepared.run(&plan.command);
    }
    let cwd = Path::new(plan.folder.as_deref().unwrap_or(""));
    if plan.folder.is_some() {
        // The search would take the folder's error for that of a place in PATH.
        cwd.join(".").metadata()?;
    }
    let path = plan.variables.iter().find(|(name, _)| name == "PATH");
    prepared.search(&plan.command, path.map_or(DEFAULT_PATH, |(_, path)| path), cwd)
}

/// Whether a program that cannot be executed fails the call. Under qemu the call succeeds, and the child exits with 127.
fn reports_failures(add_chdir: AddChdir) -> bool {
    static ANSWER: OnceLock<bool> = OnceLock::new();
    if let Some(&answer) = ANSWER.get() {
        return answer;
    }
    let folder = SpawnPlan { command: "/".into(), arguments: vec!["/".into()], ..SpawnPlan::default() };
    match start_with(&folder, &[], add_chdir) {
        Ok(pid) => {
            let _ = retry_on_intr(|| waitpid(Some(pid), WaitOptions::empty()));
            *ANSWER.get_or_init(|| false)
        }
        // No process could be had, so the question stays open, and the real start will most likely fail too.
        Err(error) if matches!(error.raw_os_error(), Some(libc::EAGAIN | libc::ENOMEM)) => true,
        Err(error) => *ANSWER.get_or_init(|| error.raw_os_error() == Some(libc::EACCES)),
    }
}

/// `None` for what takes a fork: another user or group, a terminal on macOS, an emulator, or a C library before
/// glibc 2.29, musl 1.1.24 or macOS 10.15.
pub fn start(plan: &SpawnPlan, sources: &[Option<OwnedFd>]) -> Option<io::Result<Pid>> {
    let symbol = host_symbol(c"posix_spawn_file_actions_addchdir_np")?;
    // SAFETY: that is its signature in spawn.h.
    let add_chdir = unsafe { transmute::<*mut c_void, AddChdir>(symbol.as_ptr()) };
    let needs_fork = plan.user.or(plan.group).is_some()
        || (plan.terminal.is_some() && !backend::OPENING_ACQUIRES_TERMINAL);
    let is_possible = !needs_fork && reports_failures(add_chdir);
    is_possible.then(|| start_with(plan, sources, add_chdir))
}
