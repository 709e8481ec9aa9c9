//! Reads a file, and tells whether it has changed.

use std::fs::{File, Metadata};
use std::hash::BuildHasher;
use std::io::{self, Read};
use std::os::unix::fs::MetadataExt;
use std::path::Path;
use std::time::{Duration, SystemTime};

use crate::error::{Error, Mistake};
use crate::sections::FileKind;
use crate::yaml::limits;

/// A file that is younger than this is given the time to change again. The first half of a list of tunnels is
/// a valid file too.
const SETTLING: Duration = Duration::from_millis(50);
/// Two writes within one tick of the kernel's clock may leave the same times.
const CLOCK_TICK: Duration = Duration::from_millis(12);

#[derive(Clone, Copy, PartialEq)]
pub struct Stamp {
    /// Its device and inode.
    pub identity: (u64, u64),
    pub len: u64,
    modified: SystemTime,
    /// Unlike the time of modification, no program can set this back.
    changed: SystemTime,
}

impl Stamp {
    pub fn of(file: &Metadata) -> Self {
        let changed = Duration::new(file.ctime().try_into().unwrap_or(0), file.ctime_nsec() as u32);
        Self {
            identity: (file.dev(), file.ino()),
            len: file.len(),
            modified: file.modified().unwrap_or(SystemTime::UNIX_EPOCH),
            changed: SystemTime::UNIX_EPOCH + changed,
        }
    }

    /// `None` unless it is a regular file.
    pub fn at(path: &Path) -> Option<Self> {
        path.metadata().ok().filter(Metadata::is_file).map(|file| Self::of(&file))
    }

    pub fn time_to_settle(&self) -> Duration {
        let age = |time: SystemTime| time.elapsed().unwrap_or_default();
        SETTLING.saturating_sub(age(self.modified)).max(CLOCK_TICK.saturating_sub(age(self.changed)))
    }
}

pub fn check_is_regular(path: &Path) -> Result<(), Error> {
    if path.metadata().is_ok_and(|file| !file.is_file()) {
        return Err(Mistake::new("it is not a regular file, and cannot be read again", "restart sixway")
            .of_file(path));
    }
    Ok(())
}

pub fn read(path: &Path, kind: FileKind) -> Result<Vec<u8>, Error> {
    let read = || {
        let file = File::open(path).map_err(|cause| unreadable(cause, kind))?;
        let size = file.metadata().map_err(|cause| unreadable(cause, kind))?.len();
        limits::check_size(size)?;
        // A pipe or a device states no size.
        let mut bytes = Vec::with_capacity(size as usize + 1);
        file.take(limits::MAX_BYTES + 1).read_to_end(&mut bytes).map_err(|cause| unreadable(cause, kind))?;
        Ok(bytes)
    };
    read().map_err(|mistake: Mistake| mistake.of_file(path))
}

pub fn unreadable(cause: io::Error, kind: FileKind) -> Mistake {
    let help = match (cause.kind(), kind) {
        (io::ErrorKind::PermissionDenied, _) => "run as a user who may read it",
        (io::ErrorKind::NotFound, FileKind::Main) => "create it, or name another file with `-c`",
        (_, FileKind::Main) => "give `-c` the path of a YAML file",
        (_, FileKind::Included) => "restore it, or change `include`",
        (_, FileKind::Managed) => "restore it, or check `control.tunnel-dir`",
    };
    Mistake::new(format!("cannot read the file: {cause}"), help)
}

/// It is never stored, and only has to notice an edit.
pub fn checksum(bytes: &[u8]) -> u64 {
    foldhash::quality::FixedState::default().hash_one(bytes)
}
