//! The mount table. inotify says nothing of a mount, nor of what another machine does to a share.

use std::collections::HashSet;
use std::fs::File;
use std::io::{Read, Seek};
use std::os::unix::fs::MetadataExt;
use std::path::Path;

use crate::platform::unix::above_standard_io;

/// File systems that only this kernel changes, by their names in the table.
const LOCAL_NAMES: [&str; 17] = [
    "ext2", "ext3", "ext4", "xfs", "btrfs", "tmpfs", "devtmpfs", "rootfs", "ramfs", "f2fs", "overlay", "zfs",
    "vfat", "msdos", "exfat", "squashfs", "erofs",
];
/// The same, by the numbers of `statfs`.
const LOCAL_TYPES: [u32; 12] = [
    0xef53, 0x58465342, 0x9123683e, 0x01021994, 0x858458f6, 0xf2f52010, 0x794c7630, 0x2fc12fc1, 0x4d44,
    0x2011bab0, 0x73717368, 0xe0f5e1e2,
];

pub struct Mounts {
    pub table: File,
    /// `statfs` alone would not do: on 9p it gives the type of the host's file system.
    foreign_devices: HashSet<u64>,
}

impl Mounts {
    /// Call `refresh` before the first use.
    pub fn open() -> Option<Self> {
        let table = above_standard_io(File::open("/proc/self/mountinfo").ok()?.into()).ok()?;
        Some(Self { table: table.into(), foreign_devices: HashSet::new() })
    }

    pub fn refresh(&mut self) {
        let mut text = Vec::new();
        if self.table.rewind().and_then(|()| self.table.read_to_end(&mut text)).is_ok() {
            self.foreign_devices =
                String::from_utf8_lossy(&text).lines().filter_map(foreign_device).collect();
        }
    }

    /// Whether inotify hears of every change there.
    pub fn is_local(&self, path: &Path) -> bool {
        rustix::fs::statfs(path).is_ok_and(|it| LOCAL_TYPES.contains(&(it.f_type as u32)))
            && path.metadata().is_ok_and(|it| !self.foreign_devices.contains(&it.dev()))
    }
}

fn foreign_device(line: &str) -> Option<u64> {
    let (place, source) = line.split_once(" - ")?;
    let (major, minor) = place.split(' ').nth(2)?.split_once(':')?;
    let device = rustix::fs::makedev(major.parse().ok()?, minor.parse().ok()?);
    (!LOCAL_NAMES.contains(&source.split(' ').next()?)).then_some(device)
}

#[test]
fn a_share_is_known_by_its_name_in_the_table() {
    let share = "31 22 0:45 / /mnt/a\\040-\\040b rw,relatime shared:9 - 9p host rw,trans=virtio";
    assert_eq!(foreign_device(share), Some(rustix::fs::makedev(0, 45)));
    assert_eq!(foreign_device("22 1 254:0 / / rw - ext4 /dev/vda rw"), None);
}
