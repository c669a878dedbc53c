//! Starts a program by posix_spawn. On macOS a fork stalls a large process, for longer the more it has mapped.

use std::ffi::{CStr, CString, c_char, c_int, c_void};
use std::io;
use std::mem::{transmute, zeroed};
use std::os::fd::{AsRawFd, OwnedFd};
use std::ptr::null_mut;

use rustix::process::Pid;

use super::DEFAULT_SHELL;
use crate::platform::{Launch, flavour, host_symbol};

type AddChdir = unsafe extern "C" fn(*mut libc::posix_spawn_file_actions_t, *const c_char) -> c_int;

/// For an environment without PATH, as execvp has it.
const DEFAULT_PATH: &str = "/usr/bin:/bin";

fn checked(errno: c_int) -> io::Result<()> {
    if errno == 0 { Ok(()) } else { Err(io::Error::from_raw_os_error(errno)) }
}

struct Actions(Box<libc::posix_spawn_file_actions_t>);

impl Actions {
    fn new(sources: &[Option<OwnedFd>], folder: Option<(AddChdir, &CStr)>) -> io::Result<Self> {
        // SAFETY: the object is initialised first and does not move, and it copies the folder's name.
        unsafe {
            let mut raw = Box::new(zeroed());
            checked(libc::posix_spawn_file_actions_init(&raw mut *raw))?;
            let mut this = Self(raw);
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
    fn new(launch: &Launch) -> io::Result<Self> {
        let grouping = match launch {
            Launch { is_detached: true, .. } => flavour::SPAWN_SETSID,
            Launch { leads_tree: true, .. } => libc::POSIX_SPAWN_SETPGROUP,
            _ => 0,
        };
        let flags =
            libc::POSIX_SPAWN_SETSIGDEF | libc::POSIX_SPAWN_SETSIGMASK | flavour::SPAWN_FLAGS | grouping;
        // SAFETY: the object is initialised first and does not move, and it copies the sets, which are locals.
        unsafe {
            let (mut raw, mut all, mut none) = (Box::new(zeroed()), zeroed(), zeroed());
            checked(libc::posix_spawnattr_init(&raw mut *raw))?;
            let mut this = Self(raw);
            libc::sigfillset(&mut all);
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

struct Plan {
    actions: Actions,
    attributes: Attributes,
    arguments: Vec<CString>,
    variables: Vec<CString>,
}

fn pointers(texts: &[CString]) -> Vec<*mut c_char> {
    texts.iter().map(|text| text.as_ptr().cast_mut()).chain([null_mut()]).collect()
}

impl Plan {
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
    fn search(&self, command: &str, path: &str) -> io::Result<Pid> {
        let mut errno = libc::ENOENT;
        for folder in path.split(':').map(|folder| if folder.is_empty() { "." } else { folder }) {
            let outcome = self.run(&format!("{folder}/{command}"));
            match outcome.as_ref().err().and_then(io::Error::raw_os_error) {
                Some(libc::EACCES) => errno = libc::EACCES,
                Some(libc::ENOENT | libc::ENOTDIR) => {}
                _ => return outcome,
            }
        }
        Err(io::Error::from_raw_os_error(errno))
    }
}

fn start_with(launch: &Launch, sources: &[Option<OwnedFd>], add_chdir: AddChdir) -> io::Result<Pid> {
    let folder = launch.folder.as_deref().map(CString::new).transpose()?;
    let variables = launch.variables.iter().map(|(name, value)| CString::new(format!("{name}={value}")));
    let plan = Plan {
        actions: Actions::new(sources, folder.as_deref().map(|folder| (add_chdir, folder)))?,
        attributes: Attributes::new(launch)?,
        arguments: launch.arguments.iter().map(|it| CString::new(it.as_str())).collect::<Result<_, _>>()?,
        variables: variables.collect::<Result<_, _>>()?,
    };
    // A search would pass over the folder's error, as if it were that of a place in PATH.
    let lacks_folder = launch.folder.as_ref().is_some_and(|it| !std::path::Path::new(it).is_dir());
    if lacks_folder || launch.command.contains('/') {
        return plan.run(&launch.command);
    }
    let path = launch.variables.iter().find(|(name, _)| name == "PATH");
    plan.search(&launch.command, path.map_or(DEFAULT_PATH, |(_, path)| path))
}

/// `None` for what takes a fork: another user or group, or a system before macOS 10.15.
pub fn start(launch: &Launch, sources: &[Option<OwnedFd>]) -> Option<io::Result<Pid>> {
    let symbol = host_symbol(c"posix_spawn_file_actions_addchdir_np")?;
    // SAFETY: that is its signature in spawn.h.
    let add_chdir = unsafe { transmute::<*mut c_void, AddChdir>(symbol.as_ptr()) };
    launch.user.or(launch.group).is_none().then(|| start_with(launch, sources, add_chdir))
}
