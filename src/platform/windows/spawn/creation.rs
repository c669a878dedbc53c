//! The call of CreateProcess. The standard library's cannot name argv[0], hide a window or resume a thread.

use std::fs::File;
use std::io;
use std::mem::zeroed;
use std::os::windows::io::{AsRawHandle, FromRawHandle, OwnedHandle};
use std::ptr::{null, null_mut};

use windows_sys::Win32::Foundation::{HANDLE, HANDLE_FLAG_INHERIT, SetHandleInformation};
use windows_sys::Win32::System::Console::GetConsoleProcessList;
use windows_sys::Win32::System::Threading::*;

use super::pipes::duplicate;
use super::{search, texts};
use crate::error::{Error, Result};
use crate::platform::SpawnPlan;
use crate::platform::windows::channel::{Channel, HandleKind};

const SW_HIDE: u16 = 0;
const SW_SHOWDEFAULT: u16 = 10;

fn checked(status: i32) -> io::Result<()> {
    if status == 0 { Err(io::Error::last_os_error()) } else { Ok(()) }
}

fn standard_handle(source: Option<i32>) -> Result<OwnedHandle> {
    let Some(fd) = source else {
        let null_device = File::options().read(true).write(true).open(r"\\.\NUL");
        return null_device.map(OwnedHandle::from).map_err(|error| Error::io(&error, "open", "NUL"));
    };
    Channel::with(fd, |handle, state| {
        // Winsock need not know a duplicate, and ours are overlapped. What we were given as standard I/O works as such.
        if fd > 2 && matches!(state.kind, HandleKind::Socket { .. }) {
            return Err(Error::unsupported(format_args!(
                "\"fd\" {fd} is a socket, which Windows cannot give a child as standard I/O. A pipe works"
            )));
        }
        // SAFETY: the channel's handle is open.
        unsafe { duplicate(handle) }
    })
}

pub fn standard_handles(plan: &SpawnPlan) -> Result<[OwnedHandle; 3]> {
    let [input, output, errors] = plan.descriptors[..] else {
        return Err(Error::unsupported("On Windows, \"options.stdio\" has three entries at most"));
    };
    Ok([standard_handle(input)?, standard_handle(output)?, standard_handle(errors)?])
}

/// Names the handles that the child inherits. It would otherwise get those of another thread's child too.
struct Inheritance<'a> {
    memory: Vec<u128>,
    handles: &'a [HANDLE; 3],
}

impl<'a> Inheritance<'a> {
    fn of(handles: &'a [HANDLE; 3]) -> io::Result<Self> {
        let mut size = 0;
        // SAFETY: the list gets the room that the first call asks for, and the handles are open and outlive it.
        unsafe {
            InitializeProcThreadAttributeList(null_mut(), 1, 0, &mut size);
            let mut memory = vec![0; size.div_ceil(size_of::<u128>())];
            checked(InitializeProcThreadAttributeList(memory.as_mut_ptr().cast(), 1, 0, &mut size))?;
            let mut this = Self { memory, handles };
            for &handle in handles {
                checked(SetHandleInformation(handle, HANDLE_FLAG_INHERIT, HANDLE_FLAG_INHERIT))?;
            }
            let (kind, value) = (PROC_THREAD_ATTRIBUTE_HANDLE_LIST as usize, this.handles.as_ptr().cast());
            checked(UpdateProcThreadAttribute(
                this.raw(),
                0,
                kind,
                value,
                size_of_val(handles),
                null_mut(),
                null(),
            ))?;
            Ok(this)
        }
    }

    fn raw(&mut self) -> LPPROC_THREAD_ATTRIBUTE_LIST {
        self.memory.as_mut_ptr().cast()
    }
}

impl Drop for Inheritance<'_> {
    fn drop(&mut self) {
        // SAFETY: the list was initialised.
        unsafe { DeleteProcThreadAttributeList(self.raw()) };
    }
}

/// A console program gets a new window unless it can share our console, and a windowed app has none.
fn console_flags(plan: &SpawnPlan) -> u32 {
    // SAFETY: the call is told that the local has room for one id.
    let has_console = unsafe { GetConsoleProcessList(&mut 0, 1) } > 0;
    if plan.is_detached {
        DETACHED_PROCESS | CREATE_NEW_PROCESS_GROUP
    } else if !has_console || (plan.hides_window && !plan.shares_descriptors) {
        CREATE_NO_WINDOW
    } else {
        0
    }
}

/// A process that has not run yet, and so has started none that its job would miss.
pub struct Suspended {
    pid: i32,
    pub process: OwnedHandle,
    thread: OwnedHandle,
}

impl Suspended {
    pub fn resume(self) -> (i32, OwnedHandle) {
        // SAFETY: the handle is open.
        unsafe { ResumeThread(self.thread.as_raw_handle()) };
        (self.pid, self.process)
    }
}

pub fn create(plan: &SpawnPlan, handles: &[OwnedHandle; 3]) -> io::Result<Suspended> {
    let folder = std::path::absolute(plan.folder.as_deref().unwrap_or("."))?;
    let (program, folder) = (texts::wide(search::program(plan, &folder)?), texts::wide(folder));
    let (mut line, environment) = (texts::command_line(plan), texts::environment(plan));
    let handles = handles.each_ref().map(AsRawHandle::as_raw_handle);
    let mut inheritance = Inheritance::of(&handles)?;
    let flags = CREATE_SUSPENDED | CREATE_UNICODE_ENVIRONMENT | EXTENDED_STARTUPINFO_PRESENT;
    // SAFETY: zeroes are valid for both structures. Each text ends in zero, and outlives the call like the list.
    // The two handles that it gives are ours alone.
    unsafe {
        let (mut startup, mut created): (STARTUPINFOEXW, PROCESS_INFORMATION) = (zeroed(), zeroed());
        startup.lpAttributeList = inheritance.raw();
        let info = &mut startup.StartupInfo;
        info.cb = size_of::<STARTUPINFOEXW>() as u32;
        info.dwFlags = STARTF_USESTDHANDLES | STARTF_USESHOWWINDOW;
        info.wShowWindow = if plan.hides_window { SW_HIDE } else { SW_SHOWDEFAULT };
        [info.hStdInput, info.hStdOutput, info.hStdError] = handles;
        checked(CreateProcessW(
            program.as_ptr(),
            line.as_mut_ptr(),
            null(),
            null(),
            1,
            flags | console_flags(plan),
            environment.as_ptr().cast(),
            folder.as_ptr(),
            (&raw const startup).cast(),
            &mut created,
        ))?;
        let [process, thread] =
            [created.hProcess, created.hThread].map(|it| OwnedHandle::from_raw_handle(it));
        Ok(Suspended { pid: created.dwProcessId as i32, process, thread })
    }
}
