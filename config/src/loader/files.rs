//! What is remembered of each file, with a log by which changes can be undone.

use std::ops::Index;
use std::path::Path;
use std::sync::Arc;

use super::disk::Stamp;
use crate::error::FileId;
use crate::sections::FileKind;

#[derive(Clone)]
pub struct File {
    pub path: Arc<Path>,
    pub kind: FileKind,
    /// `None` for one that is not on the disk as it is known here.
    pub stamp: Option<Stamp>,
    pub bytes: u64,
    pub nodes: usize,
    /// Of the content of a managed file.
    pub checksum: u64,
    pub has_anchors: bool,
    /// Their indices.
    pub tunnels: Arc<[u32]>,
    /// What has to be read again if a tunnel or a port changes: its routes and neighbours, or the main file.
    pub text: Option<Arc<str>>,
}

impl File {
    pub fn unread(path: &Path, kind: FileKind) -> Self {
        Self {
            path: path.into(),
            kind,
            stamp: None,
            bytes: 0,
            nodes: 0,
            checksum: 0,
            has_anchors: false,
            tunnels: [].into(),
            text: None,
        }
    }
}

/// The order of reading.
#[derive(Clone, Default)]
pub struct Order {
    pub files: Arc<[FileId]>,
    /// By [`FileId`], each one's position there.
    pub ranks: Arc<Vec<u32>>,
}

impl Order {
    pub fn new(files: Vec<FileId>) -> Self {
        let mut ranks = vec![0; files.iter().max().map_or(0, |last| last.index() + 1)];
        files.iter().zip(0..).for_each(|(id, rank)| ranks[id.index()] = rank);
        Self { files: files.into(), ranks: ranks.into() }
    }
}

#[derive(Default)]
pub struct Files {
    files: Vec<Option<File>>,
    /// No number below this is free.
    first_free: usize,
    log: Vec<(FileId, Option<File>)>,
}

impl Files {
    pub fn get(&self, id: FileId) -> Option<&File> {
        self.files.get(id.index())?.as_ref()
    }

    pub fn add(&mut self, file: File) -> FileId {
        self.first_free += self.files[self.first_free..].iter().take_while(|it| it.is_some()).count();
        let id = FileId(self.first_free as u32);
        self.files.resize(self.files.len().max(id.index() + 1), None);
        self.set(id, Some(file));
        id
    }

    pub fn edit(&mut self, id: FileId) -> &mut File {
        self.log.push((id, self.files[id.index()].clone()));
        self.files[id.index()].as_mut().expect("a file has this number")
    }

    pub fn set(&mut self, id: FileId, file: Option<File>) {
        let former = self.replace(id, file);
        self.log.push((id, former));
    }

    fn replace(&mut self, id: FileId, file: Option<File>) -> Option<File> {
        if file.is_none() {
            self.first_free = self.first_free.min(id.index());
        }
        std::mem::replace(&mut self.files[id.index()], file)
    }

    /// The bytes and the nodes of them all.
    pub fn totals(&self) -> (u64, usize) {
        self.files
            .iter()
            .flatten()
            .fold((0, 0), |(bytes, nodes), file| (bytes + file.bytes, nodes + file.nodes))
    }

    pub fn log_len(&self) -> usize {
        self.log.len()
    }

    pub fn clear_log(&mut self) {
        self.log = Vec::new();
    }

    /// Back to when the log had this length.
    pub fn undo(&mut self, log_len: usize) {
        for (id, former) in self.log.split_off(log_len).into_iter().rev() {
            self.replace(id, former);
        }
    }
}

impl Index<FileId> for Files {
    type Output = File;

    fn index(&self, id: FileId) -> &File {
        self.get(id).expect("a file has this number")
    }
}
