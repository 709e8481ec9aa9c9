//! Replaces files so that a crash or a power cut leaves all the new ones or all the old.
//!
//! One file is written beside its place and renamed. Several are written into `.staged`, which is renamed to
//! `.committed` once they are on the disk, and then emptied into the folder. A reader prefers what is in `.committed`.

use std::collections::BTreeMap;
use std::fs::{self, DirBuilder, File, Permissions, TryLockError};
use std::io::{self, ErrorKind, Write};
use std::os::unix::fs::{DirBuilderExt, OpenOptionsExt, PermissionsExt};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use crate::error::{Error, Mistake};

const STAGED_FILE: &str = ".staged.yaml";
const STAGED: &str = ".staged";
const COMMITTED: &str = ".committed";
/// The group may read them, as `sixway check` does.
const FILE_MODE: u32 = 0o640;
const FOLDER_MODE: u32 = 0o750;
/// For more files than this, one flush of the whole file system is quicker than one for each.
const MAX_FLUSHED_SINGLY: usize = 8;
/// A reader holds the lock only while it copies the files, unless it is stopped.
const WAIT_FOR_READER: Duration = Duration::from_secs(2);
const WAIT_FOR_WRITER: Duration = Duration::from_secs(30);

pub struct TunnelDir(PathBuf);

impl TunnelDir {
    pub fn new(path: PathBuf) -> Self {
        Self(path)
    }

    pub fn path(&self) -> &Path {
        &self.0
    }

    /// So that the files that are read are all of one moment.
    pub fn lock_for_reading(&self) -> Option<File> {
        self.lock(File::try_lock_shared, WAIT_FOR_WRITER)
    }

    pub fn lock_for_writing(&self) -> Option<File> {
        self.lock(File::try_lock, WAIT_FOR_READER)
    }

    fn lock(&self, try_lock: fn(&File) -> Result<(), TryLockError>, patience: Duration) -> Option<File> {
        let (folder, start) = (File::open(&self.0).ok()?, Instant::now());
        while matches!(try_lock(&folder), Err(TryLockError::WouldBlock)) && start.elapsed() < patience {
            std::thread::sleep(Duration::from_micros(500));
        }
        Some(folder)
    }

    /// Its YAML files in name order, each with where its content is if that is still in `.committed`.
    pub fn list(&self) -> Result<Vec<(PathBuf, Option<PathBuf>)>, Error> {
        let list = || {
            let mut files = BTreeMap::from_iter(names_in(&self.0)?.into_iter().map(|name| (name, None)));
            let committed = self.0.join(COMMITTED);
            files.extend(
                names_in(&committed)?.into_iter().map(|name| (name.clone(), Some(committed.join(name)))),
            );
            files.retain(|name, _| Path::new(name).extension().is_some_and(|it| it == "yaml"));
            Ok(files.into_iter().map(|(name, moved)| (self.0.join(name), moved)).collect())
        };
        list().map_err(|cause: io::Error| {
            let help = "run as a user who may read it, and check `control.tunnel-dir`";
            Mistake::new(format!("cannot list the folder: {cause}"), help).of_file(&self.0)
        })
    }

    /// A name that sorts after all the numbered ones.
    pub fn path_after<'a>(&self, paths: impl Iterator<Item = &'a Path>) -> PathBuf {
        let numbers = paths.filter_map(|path| path.file_stem()?.to_str()?.parse::<u32>().ok());
        self.0.join(format!("{:06}.yaml", u64::from(numbers.max().unwrap_or(0)) + 1))
    }

    /// Makes the folder if it is missing, and completes a change that was cut off.
    pub fn prepare(&self) -> Result<(), Error> {
        let prepare = || {
            if !self.0.is_dir() {
                DirBuilder::new().recursive(true).mode(FOLDER_MODE).create(&self.0)?;
                fs::set_permissions(&self.0, Permissions::from_mode(FOLDER_MODE))?;
                // Each new folder is an entry of the one above it.
                let above = std::path::absolute(&self.0)?;
                above.ancestors().flat_map(File::open).for_each(|folder| drop(folder.sync_all()));
            }
            if self.0.join(COMMITTED).exists() {
                let _lock = self.lock_for_writing();
                self.move_committed()?;
            }
            Ok(())
        };
        prepare().map_err(|cause| self.cannot_write(cause))
    }

    /// The caller has the lock.
    pub fn write(&self, files: &[(&Path, &str)]) -> Result<(), Error> {
        let written = match files {
            &[(path, text)] => self.write_one(path, text),
            _ => self.write_several(files),
        };
        written.map_err(|cause| self.cannot_write(cause))
    }

    fn write_one(&self, path: &Path, text: &str) -> io::Result<()> {
        let (folder, staged) = (File::open(&self.0)?, self.0.join(STAGED_FILE));
        let _ = fs::remove_file(&staged);
        create(&staged, text, true)
            .and_then(|()| fs::rename(&staged, path))
            .inspect_err(|_| drop(fs::remove_file(&staged)))?;
        folder.sync_all()
    }

    fn write_several(&self, files: &[(&Path, &str)]) -> io::Result<()> {
        let (folder, staged) = (File::open(&self.0)?, self.0.join(STAGED));
        let stage = || {
            DirBuilder::new().mode(FOLDER_MODE).create(&staged)?;
            fs::set_permissions(&staged, Permissions::from_mode(FOLDER_MODE))?;
            let is_few = files.len() <= MAX_FLUSHED_SINGLY;
            for (path, text) in files {
                create(&staged.join(path.file_name().unwrap_or_default()), text, is_few)?;
            }
            if is_few {
                File::open(&staged)?.sync_all()?
            } else {
                nix::unistd::syncfs(&folder)?
            }
            fs::rename(&staged, self.0.join(COMMITTED))
        };
        let _ = fs::remove_dir_all(&staged);
        stage().inspect_err(|_| drop(fs::remove_dir_all(&staged)))?;
        folder.sync_all()?;
        // The change stands even if this fails, and the next one tries again.
        let _ = self.move_committed();
        Ok(())
    }

    fn move_committed(&self) -> io::Result<()> {
        let committed = self.0.join(COMMITTED);
        names_in(&committed)?
            .iter()
            .try_for_each(|name| fs::rename(committed.join(name), self.0.join(name)))?;
        // Otherwise a power cut could bring back a file there, which would hide a later change.
        File::open(&self.0)?.sync_all()?;
        fs::remove_dir(committed)?;
        File::open(&self.0)?.sync_all()
    }

    fn cannot_write(&self, cause: io::Error) -> Error {
        let help = match cause.kind() {
            ErrorKind::StorageFull | ErrorKind::QuotaExceeded => {
                "nothing was changed; free some space on that disk, and try again"
            }
            _ => {
                "nothing was changed; `control.tunnel-dir` must be a folder that sixway's user may write to, \
                  which for the service is one under /var/lib/sixway"
            }
        };
        Mistake::new(format!("cannot write to the folder: {cause}"), help).of_file(&self.0)
    }
}

/// None if there is no such folder.
fn names_in(folder: &Path) -> io::Result<Vec<std::ffi::OsString>> {
    match folder.read_dir() {
        Err(cause) if cause.kind() == ErrorKind::NotFound => Ok(Vec::new()),
        entries => entries?.map(|entry| Ok(entry?.file_name())).collect(),
    }
}

fn create(path: &Path, text: &str, is_flushed: bool) -> io::Result<()> {
    let mut file = File::options().write(true).create_new(true).mode(FILE_MODE).open(path)?;
    file.set_permissions(Permissions::from_mode(FILE_MODE))?;
    file.write_all(text.as_bytes())?;
    if is_flushed { file.sync_all() } else { Ok(()) }
}
