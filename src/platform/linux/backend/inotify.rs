//! Hints that a path may have changed. Every folder on the way to it is watched as well, through
//! symbolic links too, so that renames above it and folders that appear later are seen.
//! A change of the mount table is a hint for every path.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::ffi::{OsStr, OsString};
use std::mem::MaybeUninit;
use std::os::fd::{AsRawFd, OwnedFd};
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use rustix::event::{Timespec, epoll};
use rustix::fs::inotify::{self, CreateFlags, ReadFlags, WatchFlags};

use super::mounts::Mounts;
use crate::platform::PathHint;
use crate::platform::unix::above_standard_io;

const ENTRY_CHANGES: WatchFlags = WatchFlags::CREATE
    .union(WatchFlags::DELETE)
    .union(WatchFlags::MOVE)
    .union(WatchFlags::ATTRIB)
    .union(WatchFlags::DELETE_SELF)
    .union(WatchFlags::MOVE_SELF)
    .union(WatchFlags::MASK_ADD)
    .union(WatchFlags::DONT_FOLLOW);
const ALL_CHANGES: WatchFlags = ENTRY_CHANGES.union(WatchFlags::MODIFY).union(WatchFlags::CLOSE_WRITE);

/// As many symbolic links as the kernel follows.
const MAX_LINKS: u32 = 40;

/// A watch, and the entry of that folder that matters. With an empty name it is the path itself.
type Interest = (i32, OsString);

const MOUNTS: u64 = 1;

pub struct PathEvents {
    /// An epoll set of the other two.
    either: OwnedFd,
    fd: OwnedFd,
    /// `None` where its changes cannot be heard of, as on gVisor. Paths then get hints, and are polled as well.
    mounts: Option<Mounts>,
    by_key: HashMap<u32, BTreeSet<Interest>>,
    by_watch: HashMap<i32, HashMap<OsString, BTreeSet<u32>>>,
}

impl PathEvents {
    pub fn open() -> Option<Self> {
        let fd =
            inotify::init(CreateFlags::NONBLOCK | CreateFlags::CLOEXEC).and_then(above_standard_io).ok()?;
        let mounts = Mounts::open()?;
        let either = epoll::create(epoll::CreateFlags::CLOEXEC).and_then(above_standard_io).ok()?;
        epoll::add(&either, &fd, epoll::EventData::new_u64(0), epoll::EventFlags::IN).ok()?;
        // The table is always readable, so each edge is a change. Its POLLPRI would be used up by an outer set's poll.
        let edges = epoll::EventFlags::IN | epoll::EventFlags::ET;
        let is_heard = epoll::add(&either, &mounts.table, epoll::EventData::new_u64(MOUNTS), edges).is_ok();
        let mounts = is_heard.then_some(mounts);
        let mut this = Self { either, fd, mounts, by_key: HashMap::new(), by_watch: HashMap::new() };
        // Joining the set was the first edge.
        this.follow_mounts();
        Some(this)
    }

    pub fn fd(&self) -> i32 {
        self.either.as_raw_fd()
    }

    /// Gives whether the mount table has changed.
    fn follow_mounts(&mut self) -> bool {
        let mut room = [MaybeUninit::uninit(); 2];
        let has_changed = epoll::wait(&self.either, &mut room, Some(&Timespec::default()))
            .is_ok_and(|(events, _)| events.iter().any(|event| { event.data }.u64() == MOUNTS));
        if has_changed && let Some(mounts) = &mut self.mounts {
            mounts.refresh();
        }
        has_changed
    }

    /// Watches the absolute `path` as it resolves now. Gives whether every change will be reported.
    pub fn watch(&mut self, key: u32, path: &Path, follows_links: bool) -> bool {
        let mut interests = BTreeSet::new();
        let complete = self.walk(path, follows_links, &mut interests);
        for (watch, name) in &interests {
            self.by_watch.entry(*watch).or_default().entry(name.clone()).or_default().insert(key);
        }
        let earlier = self.by_key.remove(&key).unwrap_or_default();
        for interest in earlier.difference(&interests) {
            self.forget(key, interest);
        }
        self.by_key.insert(key, interests);
        complete
    }

    pub fn unwatch(&mut self, key: u32) {
        for interest in self.by_key.remove(&key).unwrap_or_default() {
            self.forget(key, &interest);
        }
    }

    /// Watches each folder before looking into it, so that nothing can change unseen in between.
    fn walk(&self, path: &Path, follows_links: bool, interests: &mut BTreeSet<Interest>) -> bool {
        let mut add = |path: &Path, name: &OsStr, changes| {
            inotify::add_watch(&self.fd, path, changes)
                .map(|watch| interests.insert((watch, name.into())))
                .is_ok()
        };
        let is_local = |path: &Path| self.mounts.as_ref().is_some_and(|mounts| mounts.is_local(path));
        let names_reversed = |path: &Path| path.iter().rev().map(OsString::from).collect::<Vec<_>>();

        let mut ahead = names_reversed(path);
        if path.as_os_str().as_bytes().ends_with(b"/") || path.as_os_str().as_bytes().ends_with(b"/.") {
            // lstat follows a last link then.
            ahead.insert(0, ".".into());
        }
        let (mut here, mut links, mut complete) = (PathBuf::new(), 0, true);
        while let Some(name) = ahead.pop() {
            if name == "/" || name == "." || name == ".." {
                here.push(name);
                continue;
            }
            complete &= add(&here, &name, ENTRY_CHANGES) && is_local(&here);
            let next = here.join(name);
            match next.read_link() {
                Ok(target) if (follows_links || !ahead.is_empty()) && links < MAX_LINKS => {
                    if ahead.is_empty() {
                        complete &= add(&next, OsStr::new(""), ALL_CHANGES);
                    }
                    links += 1;
                    ahead.extend(names_reversed(&target));
                }
                Ok(_) => return complete & add(&next, OsStr::new(""), ALL_CHANGES),
                Err(_) if ahead.is_empty() && next.exists() || next.is_dir() => here = next,
                Err(_) => return complete,
            }
        }
        complete & add(&here, OsStr::new(""), ALL_CHANGES) && is_local(&here)
    }

    fn forget(&mut self, key: u32, (watch, name): &Interest) {
        let Some(names) = self.by_watch.get_mut(watch) else { return };
        if names.get_mut(name).is_some_and(|keys| keys.remove(&key) && keys.is_empty()) {
            names.remove(name);
        }
        if names.is_empty() {
            self.by_watch.remove(watch);
            // The kernel has dropped the watch already if its file is gone.
            let _ = inotify::remove_watch(&self.fd, *watch);
        }
    }

    /// The keys that one buffer of events concerns. More events keep the descriptor readable.
    pub fn read(&mut self) -> Vec<(u32, PathHint)> {
        let mut hints = BTreeMap::<u32, PathHint>::new();
        let mut concerns_all = self.follow_mounts();
        let mut buffer = [MaybeUninit::uninit(); 16384];
        let mut reader = inotify::Reader::new(&self.fd, &mut buffer);
        while let Ok(event) = reader.next() {
            let name = event.file_name().map(|name| OsStr::from_bytes(name.to_bytes()));
            concerns_all |= event.events().contains(ReadFlags::QUEUE_OVERFLOW);
            if let Some(names) = self.by_watch.get(&event.wd()) {
                let is_write = event.events().intersects(ReadFlags::MODIFY | ReadFlags::CLOSE_WRITE);
                let concerned: Vec<_> = match name {
                    Some(name) => {
                        [names.get(name), names.get(OsStr::new(""))].into_iter().flatten().collect()
                    }
                    None => names.values().collect(),
                };
                for key in concerned.into_iter().flatten() {
                    let hint = hints.entry(*key).or_default();
                    hint.written |= name.is_none() && event.events().contains(ReadFlags::MODIFY);
                    hint.rerouted |= !is_write;
                }
            }
            if reader.is_buffer_empty() {
                break;
            }
        }
        if concerns_all {
            for key in self.by_key.keys() {
                hints.entry(*key).or_default().rerouted = true;
            }
        }
        hints.into_iter().collect()
    }
}
