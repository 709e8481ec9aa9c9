//! Finds the files that have changed, and gives their content to an [`Update`].

use std::collections::{HashMap, HashSet};
use std::path::{Path, PathBuf};

use super::disk::{self, Stamp};
use super::files::{File, Order};
use super::update::Update;
use super::{Loader, includes};
use crate::error::{Error, FileId, Mistake};
use crate::reader::Findings;
use crate::sections::{Base, FileKind};
use crate::tunnel_dir::TunnelDir;
use crate::yaml::{self, Source, limits};

const ATTEMPTS: usize = 20;

#[derive(Clone, Copy, PartialEq)]
pub enum Patience {
    None,
    UntilSettled,
}

/// A file that the main one names.
struct Listed {
    path: PathBuf,
    /// Where its content is just now, if that is elsewhere.
    moved: Option<PathBuf>,
    kind: FileKind,
    stamp: Stamp,
}

/// The files that an attempt has read, each as it was beforehand.
type Consulted = Vec<(PathBuf, Option<Stamp>)>;

impl Loader {
    /// Begins again for as long as a file changes while it is being read.
    pub(super) fn read_files(&mut self, patience: Patience) -> Result<(), Error> {
        let mut unsettled = self.path.clone();
        for _ in 0..ATTEMPTS {
            let (savepoint, mut consulted) = (self.savepoint(), Consulted::new());
            let outcome = self.read_changed(patience, &mut consulted);
            match consulted
                .into_iter()
                .find(|(path, stamp)| patience == Patience::UntilSettled && Stamp::at(path) != *stamp)
            {
                Some((path, _)) => unsettled = path,
                None => return outcome,
            }
            self.return_to(savepoint);
        }
        Err(Mistake::new(
            "the file keeps changing",
            "write the new file beside it, and rename that into place",
        )
        .of_file(&unsettled))
    }

    pub(super) fn read_alone(&mut self, bytes: Vec<u8>) -> Result<(), Error> {
        self.files.add(File::unread(&self.path, FileKind::Main));
        self.whole.order = Order::new(vec![FileId::MAIN]);
        self.read_with_main(Some(bytes), |_, base, findings, _| {
            for (_, site) in &base.includes {
                findings.add(
                    site.clone(),
                    Mistake::new("only a file on a disk can include others", "remove `include`"),
                );
            }
            Ok(Vec::new())
        })
    }

    fn read_changed(&mut self, patience: Patience, consulted: &mut Consulted) -> Result<(), Error> {
        if self.files.get(FileId::MAIN).is_none() {
            self.files.add(File::unread(&self.path, FileKind::Main));
        }
        let (stamp, mut main) = (Stamp::at(&self.path), None);
        if stamp.is_none() || stamp != self.files[FileId::MAIN].stamp {
            settle(patience, stamp.iter());
            consulted.push((self.path.clone(), stamp));
            main = Some(disk::read(&self.path, FileKind::Main)?);
            self.files.edit(FileId::MAIN).stamp = stamp;
        }
        self.read_with_main(main, |loader, base, findings, is_all| {
            loader.read_others(base, findings, is_all, patience, consulted)
        })
    }

    /// `main` is its content, if that is new. `others` gives the content of the other files that have changed,
    /// or of them all if its last argument is true.
    fn read_with_main(
        &mut self,
        main: Option<Vec<u8>>,
        others: impl FnOnce(&mut Self, &Base, &Findings, bool) -> Result<Vec<(FileId, Vec<u8>)>, Error>,
    ) -> Result<(), Error> {
        let mut findings = Findings::default();
        let main = main.map(|bytes| {
            limits::check_size(bytes.len() as u64).map_err(|mistake| mistake.of_file(&self.path))?;
            self.files.edit(FileId::MAIN).bytes = bytes.len() as u64;
            Source::new(FileId::MAIN, yaml::decode(bytes)).map_err(|error| self.syntax_error(error))
        });
        let source = main.transpose()?;
        let document =
            source.as_ref().map(Source::document).transpose().map_err(|error| self.syntax_error(error))?;
        let former = self.whole.base.clone();
        if let Some(document) = &document {
            // Its mistakes are found when it is read again, with the new tunnels.
            self.whole.base =
                Some(Findings::default().read(document, |root| Base::read(root, &self.tunnels)).into());
        }
        let base = self.base().clone();
        let is_all = former.as_ref().is_none_or(|former| !former.reads_tunnels_like(&base));
        let former_files = self.whole.order.files.clone();
        let contents = others(self, &base, &findings, is_all)?;
        let kept = HashSet::<&FileId>::from_iter(self.whole.order.files.iter());
        let removed = Vec::from_iter(former_files.iter().copied().filter(|id| !kept.contains(id)));

        findings.ranks = self.whole.order.ranks.clone();
        let mut update = Update::new(self, findings, former);
        removed.iter().for_each(|&id| update.remove_file(id));
        let changed = source.iter().map(|_| FileId::MAIN).chain(contents.iter().map(|&(id, _)| id));
        changed.for_each(|id| update.withdraw_file(id));
        if let Some((source, document)) = source.as_ref().zip(document.as_ref()) {
            update.read_file(FileId::MAIN, source, document)?;
        }
        update.read_contents(contents)?;
        update.finish(document.as_ref())
    }

    fn read_others(
        &mut self,
        base: &Base,
        findings: &Findings,
        is_all: bool,
        patience: Patience,
        consulted: &mut Consulted,
    ) -> Result<Vec<(FileId, Vec<u8>)>, Error> {
        let folder =
            base.config.control.tunnel_dir.as_ref().map(|path| TunnelDir::new(self.folder().join(path)));
        // Only until the files are in memory, as commands wait for it.
        let _lock = folder.as_ref().and_then(TunnelDir::lock_for_reading);
        let listed = self.list(base, folder.as_ref(), findings)?;
        let known = self.whole.order.files.iter().skip(1).map(|&id| (self.files[id].path.clone(), id));
        let known = HashMap::<std::sync::Arc<Path>, _>::from_iter(known);
        let (mut order, mut changed, mut total) =
            (vec![FileId::MAIN], Vec::new(), self.files[FileId::MAIN].bytes);
        for file in listed {
            total += file.stamp.len;
            limits::check_totals(total, 0).map_err(|mistake| mistake.of_file(&file.path))?;
            let id = known.get(&*file.path).copied().filter(|&id| self.files[id].kind == file.kind);
            let id = id.unwrap_or_else(|| self.files.add(File::unread(&file.path, file.kind)));
            order.push(id);
            changed.extend((is_all || self.files[id].stamp != Some(file.stamp)).then_some((id, file)));
        }
        self.whole.order = Order::new(order);
        settle(patience, changed.iter().map(|(_, file)| &file.stamp));
        let read = |(id, Listed { path, moved, kind, stamp }): (FileId, Listed)| {
            let path = moved.unwrap_or(path);
            let bytes = disk::read(&path, kind);
            consulted.push((path, Some(stamp)));
            let (bytes, file) = (bytes?, self.files.edit(id));
            (file.stamp, file.bytes) = (Some(stamp), bytes.len() as u64);
            file.checksum = if kind == FileKind::Managed { disk::checksum(&bytes) } else { 0 };
            Ok((id, bytes))
        };
        changed.into_iter().map(read).collect()
    }

    /// Each file once: those of `include`, and then those of `control.tunnel-dir`.
    fn list(
        &self,
        base: &Base,
        folder: Option<&TunnelDir>,
        findings: &Findings,
    ) -> Result<Vec<Listed>, Error> {
        let mut seen = HashSet::<_, foldhash::fast::RandomState>::from_iter(
            self.files[FileId::MAIN].stamp.map(|stamp| stamp.identity),
        );
        let mut inspect = |path: PathBuf, moved: Option<PathBuf>, kind| -> Result<Option<Listed>, Error> {
            let found = moved
                .as_ref()
                .unwrap_or(&path)
                .metadata()
                .map_err(|cause| disk::unreadable(cause, kind).of_file(&path))?;
            if !found.is_file() && !found.is_dir() {
                return Err(Mistake::new("it is not a regular file", "move it away, or change `include`")
                    .of_file(&path));
            }
            let stamp = Stamp::of(&found);
            Ok((found.is_file() && seen.insert(stamp.identity)).then_some(Listed {
                path,
                moved,
                kind,
                stamp,
            }))
        };
        let (mut included, mut managed) = (Vec::new(), Vec::new());
        for (path, moved) in folder.map(TunnelDir::list).transpose()?.unwrap_or_default() {
            if !includes::is_leftover(&path) {
                managed.extend(inspect(path, moved, FileKind::Managed)?);
            }
        }
        if let Some(folder) = folder.filter(|_| managed.is_empty()) {
            self.check_had_no_tunnels(folder)?;
        }
        for (pattern, site) in &base.includes {
            let paths = includes::expand(self.folder(), pattern)
                .map_err(|mistake| findings.add(site.clone(), mistake));
            for path in paths.unwrap_or_default() {
                included.extend(inspect(path, None, FileKind::Included)?);
            }
        }
        included.append(&mut managed);
        Ok(included)
    }

    /// sixway never deletes a file there, so a folder that has lost them all is most likely not mounted.
    fn check_had_no_tunnels(&self, folder: &TunnelDir) -> Result<(), Error> {
        let files = self.whole.order.files.iter().map(|&id| &self.files[id]);
        let in_folder =
            |file: &&File| file.kind == FileKind::Managed && file.path.parent() == Some(folder.path());
        if files.filter(in_folder).all(|file| file.tunnels.is_empty()) {
            return Ok(());
        }
        let help = "mount or restore it; to remove all its tunnels, leave an empty 000001.yaml there";
        Err(Mistake::new("the folder's files have all gone", help).of_file(folder.path()))
    }
}

fn settle<'a>(patience: Patience, stamps: impl Iterator<Item = &'a Stamp>) {
    if patience == Patience::UntilSettled {
        std::thread::sleep(stamps.map(Stamp::time_to_settle).max().unwrap_or_default());
    }
}
