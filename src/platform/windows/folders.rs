//! Hints that a path may have changed, from each folder on the way to it, through links too.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::fs::{File, OpenOptions};
use std::mem::zeroed;
use std::os::windows::fs::OpenOptionsExt;
use std::os::windows::io::AsRawHandle;
use std::path::{Path, PathBuf};
use std::ptr::null_mut;
use std::sync::Arc;

use windows_sys::Win32::Foundation::{ERROR_IO_INCOMPLETE, GetLastError};
use windows_sys::Win32::Storage::FileSystem::*;
use windows_sys::Win32::System::IO::{CancelIoEx, GetOverlappedResult, OVERLAPPED};

use super::attributes;
use super::registered_wait::RegisteredWait;
use super::wakers::{Event, WakeFd};
use crate::platform::PathHint;

const NAME_CHANGES: u32 = FILE_NOTIFY_CHANGE_FILE_NAME | FILE_NOTIFY_CHANGE_DIR_NAME;
const ALL_CHANGES: u32 =
    NAME_CHANGES | FILE_NOTIFY_CHANGE_ATTRIBUTES | FILE_NOTIFY_CHANGE_SIZE | FILE_NOTIFY_CHANGE_LAST_WRITE;
const MAX_LINKS: usize = 40;

/// A folder's volume and number, and which changes it is to report.
type FolderId = (u64, u64, u32);
/// A folder, and the entry that matters, in lower case. With an empty name all do.
type Interest = (FolderId, String);

/// The system writes here while a request is under way.
struct Request {
    overlapped: OVERLAPPED,
    records: [u32; 2048],
}

struct Folder {
    /// First, so that it ends before the event closes.
    _wait: RegisteredWait,
    done: Event,
    file: File,
    filter: u32,
    request: *mut Request,
    is_under_way: bool,
}

impl Folder {
    fn open(path: &Path, filter: u32, waker: Arc<WakeFd>) -> Option<Self> {
        let flags = FILE_FLAG_BACKUP_SEMANTICS | FILE_FLAG_OVERLAPPED;
        let file = OpenOptions::new().access_mode(FILE_LIST_DIRECTORY).custom_flags(flags).open(path).ok()?;
        let done = Event::new(false).ok()?;
        // SAFETY: the event outlives the registered wait, and zeroes are a valid request.
        let (_wait, request) = unsafe {
            (RegisteredWait::new(done.raw(), false, move || waker.wake()).ok()?, Box::new(zeroed()))
        };
        let mut this =
            Self { _wait, done, file, filter, request: Box::into_raw(request), is_under_way: false };
        this.ask().then_some(this)
    }

    fn ask(&mut self) -> bool {
        // SAFETY: no request is under way, and its memory lives until `drop` has seen this one end.
        self.is_under_way = unsafe {
            let (overlapped, records) =
                (&raw mut (*self.request).overlapped, &raw mut (*self.request).records);
            overlapped.write(OVERLAPPED { hEvent: self.done.raw(), ..zeroed() });
            let (handle, size) = (self.file.as_raw_handle(), size_of::<[u32; 2048]>() as u32);
            ReadDirectoryChangesW(handle, records.cast(), size, 0, self.filter, null_mut(), overlapped, None)
                != 0
        };
        self.is_under_way
    }

    /// How many bytes the request has given, once it has ended. A failure or an overflow gives 0.
    fn outcome(&self) -> Option<usize> {
        let mut count = 0;
        // SAFETY: the request is this file's, and the call does not wait.
        unsafe {
            match GetOverlappedResult(
                self.file.as_raw_handle(),
                &raw const (*self.request).overlapped,
                &mut count,
                0,
            ) {
                0 if GetLastError() == ERROR_IO_INCOMPLETE => None,
                0 => Some(0),
                _ => Some(count as usize),
            }
        }
    }

    /// The names that have changed, in lower case, and whether each came or went. None at all means that any may have.
    fn take_names(&mut self) -> Option<Vec<(String, bool)>> {
        let length = self.outcome().filter(|_| self.is_under_way)?;
        // SAFETY: the request has ended, so the system is done with its memory.
        let mut words = unsafe { &(&(*self.request).records)[..length.div_ceil(4).min(2048)] };
        let mut names = Vec::new();
        while let [next, action, bytes, rest @ ..] = words {
            let units =
                rest.iter().flat_map(|&word| [word as u16, (word >> 16) as u16]).take(*bytes as usize / 2);
            let name = String::from_utf16_lossy(&units.collect::<Vec<_>>()).to_lowercase();
            names.push((name, *action != FILE_ACTION_MODIFIED));
            words = words.get(*next as usize / 4..).filter(|_| *next >= 4).unwrap_or_default();
        }
        if !self.ask() {
            names.clear();
        }
        Some(names)
    }
}

impl Drop for Folder {
    fn drop(&mut self) {
        // SAFETY: the memory came from Box::into_raw, and is freed only once its request has ended.
        unsafe {
            CancelIoEx(self.file.as_raw_handle(), &raw const (*self.request).overlapped);
            // The event is no use for this wait: the registered wait takes its signal.
            while self.is_under_way && self.outcome().is_none() {
                std::thread::yield_now();
            }
            drop(Box::from_raw(self.request));
        }
    }
}

pub struct PathEvents {
    waker: Arc<WakeFd>,
    folders: HashMap<FolderId, Folder>,
    by_key: BTreeMap<u32, BTreeSet<Interest>>,
}

impl PathEvents {
    pub fn open() -> Option<Self> {
        Some(Self { waker: Arc::new(WakeFd::new().ok()?), folders: HashMap::new(), by_key: BTreeMap::new() })
    }

    pub fn fd(&self) -> i32 {
        self.waker.fd()
    }

    /// Watches the absolute `path` as it resolves now. Never all is reported: NTFS holds back the report of a
    /// write until the file is flushed or closed, and tells nothing of one through another hard link.
    pub fn watch(&mut self, key: u32, path: &Path, follows_links: bool) -> bool {
        let mut interests = BTreeSet::new();
        let mut next = Some(path.to_owned());
        for _ in 0..MAX_LINKS {
            next = next.and_then(|path| self.walk(&path, follows_links, &mut interests));
        }
        if self.by_key.insert(key, interests.clone()).is_some_and(|earlier| earlier != interests) {
            self.close_unused();
        }
        false
    }

    pub fn unwatch(&mut self, key: u32) {
        self.by_key.remove(&key);
        self.close_unused();
    }

    /// Goes as far as the first link, and gives the path that it leads on to.
    fn walk(
        &mut self,
        path: &Path,
        follows_links: bool,
        interests: &mut BTreeSet<Interest>,
    ) -> Option<PathBuf> {
        let ancestors: Vec<_> = path.ancestors().collect();
        for &step in ancestors.iter().rev() {
            let (Some(folder), Some(name)) = (step.parent(), step.file_name()) else { continue };
            let is_last = step == path;
            let id = self.add(folder, if is_last { ALL_CHANGES } else { NAME_CHANGES });
            interests.extend(id.map(|id| (id, name.to_string_lossy().to_lowercase())));
            match step.read_link() {
                Ok(target) if follows_links || !is_last => {
                    return std::path::absolute(folder.join(target).join(path.strip_prefix(step).ok()?)).ok();
                }
                Ok(_) => return None,
                Err(_) if !step.is_dir() => return None,
                Err(_) => {}
            }
        }
        interests.extend(self.add(path, NAME_CHANGES).map(|id| (id, String::new())));
        None
    }

    fn add(&mut self, path: &Path, filter: u32) -> Option<FolderId> {
        let id = attributes(path, true).map(|it| (it.dev, it.ino, filter))?;
        if !self.folders.get(&id).is_some_and(|folder| folder.is_under_way) {
            self.folders.insert(id, Folder::open(path, filter, self.waker.clone())?);
        }
        Some(id)
    }

    fn close_unused(&mut self) {
        let used: BTreeSet<_> = self.by_key.values().flatten().map(|(id, _)| id).collect();
        self.folders.retain(|id, _| used.contains(id));
    }

    /// The keys that the reports concern.
    pub fn read(&mut self) -> Vec<(u32, PathHint)> {
        self.waker.reset();
        let news: HashMap<_, _> =
            self.folders.iter_mut().filter_map(|(id, folder)| Some((*id, folder.take_names()?))).collect();
        // A tilde may belong to the short name of a file that is known here by its long one, or the other way round.
        let reroutes = |(id, wanted): &Interest| {
            let matches = |name: &str| {
                name == wanted || wanted.is_empty() || wanted.contains('~') || name.contains('~')
            };
            let names = news.get(id)?;
            let concerned = names.iter().filter(|(name, _)| matches(name)).map(|&(_, has_moved)| has_moved);
            concerned.chain(names.is_empty().then_some(true)).max()
        };
        let hint = |(&key, interests): (_, &BTreeSet<_>)| {
            interests
                .iter()
                .filter_map(reroutes)
                .max()
                .map(|rerouted| (key, PathHint { written: false, rerouted }))
        };
        self.by_key.iter().filter_map(hint).collect()
    }
}
