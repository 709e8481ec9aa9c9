//! `sixway tunnel`: checks one change as a reload would, and edits the file in `control.tunnel-dir` that has the tunnel.

use std::collections::BTreeMap;

use super::Loader;
use super::disk::{self, Stamp};
use super::files::{File, Order};
use super::update::Update;
use crate::diagnostic::{Diagnostic, Warning};
use crate::error::{Error, Excerpt, FileId, Location, Mistake, quoted};
use crate::model::TunnelIndex;
use crate::reader::{Findings, Namespace};
use crate::sections::FileKind;
use crate::tunnel_dir::{self, Action, TunnelChange, TunnelDir, TunnelFile};
use crate::warnings;
use crate::yaml::{self, Source, limits};

/// A change writes its whole file, so this weighs the cost of a change against the number of files.
const TUNNELS_PER_FILE: usize = 128;

/// The files that have changes which are not saved yet, each with its stamp when it was read.
pub type Drafts = BTreeMap<FileId, (TunnelFile, Option<Stamp>)>;

#[derive(Debug)]
pub enum SaveError {
    /// Other changes may still be saved.
    Refused(Error),
    /// The disk is full or read-only.
    Unwritable(Error),
}

impl From<Error> for SaveError {
    fn from(error: Error) -> Self {
        Self::Refused(error)
    }
}

impl Loader {
    /// Makes `control.tunnel-dir` if it is missing, and completes a change that was cut off.
    pub fn prepare_tunnel_dir(&self) -> Result<(), Error> {
        self.tunnel_dir().map_or(Ok(()), |folder| folder.prepare())
    }

    /// Nothing is written before [`Self::save`].
    pub fn change_tunnel(&mut self, change: &TunnelChange) -> Result<Vec<Warning>, Error> {
        let folder = self.tunnel_dir()?;
        if self.drafts.is_empty() {
            folder.prepare()?;
        }
        let name = change.name.trim();
        let former = (change.action != Action::Add).then(|| self.managed_tunnel(name)).transpose()?;
        let file = former.map(|index| self.location_of(index).file);
        let unedited = file.filter(|file| !self.drafts.contains_key(file));
        self.draft_change(change, former, &folder).inspect_err(|_| {
            // A file whose only change was refused is not written again.
            unedited.and_then(|file| self.drafts.remove(&file));
        })
    }

    fn draft_change(
        &mut self,
        change: &TunnelChange,
        former: Option<TunnelIndex>,
        folder: &TunnelDir,
    ) -> Result<Vec<Warning>, Error> {
        let name = change.name.trim();
        let place = former.map(|index| self.draft_with(index)).transpose()?;
        let line = change.line(name, place.map(|(file, position)| self.drafts[&file].0.line(position)))?;
        let source = line.clone().map(|line| Source::new(FileId::COMMAND, line)).transpose();
        let source = source.map_err(|(site, mistake)| {
            self.syntax_error((crate::error::Site { key_path: key_of(name), ..site }, mistake))
        })?;
        self.attempt(|loader| {
            let (base, mut findings) = (loader.whole.base.clone(), Findings::default());
            findings.ranks = loader.whole.order.ranks.clone();
            let mut update = Update::new(loader, findings, base);
            former.into_iter().for_each(|index| update.withdraw_tunnel(index));
            let index = source.as_ref().and_then(|source| update.read_command(source));
            update
                .finish(None)
                .map_err(|error| if source.is_none() { still_in_use(name, error) } else { error })?;
            let warnings = index.and_then(|index| loader.warn_of(index));
            let (file, position) = place.map_or_else(|| loader.draft_with_room(folder), Ok)?;
            loader.edit_draft(file, position, index.zip(line.as_deref()));
            Ok(Vec::from_iter(warnings))
        })
    }

    /// Writes the changes since the last [`Self::keep`], so that a crash or a power cut leaves all of them or none.
    pub fn save(&mut self) -> Result<(), SaveError> {
        let Some(&first) = self.drafts.keys().next() else { return Ok(()) };
        for (&id, (draft, _)) in &self.drafts {
            let file = self.files.edit(id);
            (file.bytes, file.nodes, file.has_anchors) = (draft.text().len() as u64, draft.nodes(), false);
            file.checksum = disk::checksum(draft.text().as_bytes());
        }
        let (bytes, nodes) = self.files.totals();
        limits::check_totals(bytes, nodes).map_err(|mistake| mistake.of_file(&self.files[first].path))?;
        let folder = self.tunnel_dir()?;
        let _lock = folder.lock_for_writing();
        if let Some((&id, _)) =
            self.drafts.iter().find(|&(&id, &(_, stamp))| Stamp::at(&self.files[id].path) != stamp)
        {
            return Err(self.edited_by_another(id).into());
        }
        let files = self.drafts.iter().map(|(&id, (draft, _))| (&*self.files[id].path, draft.text()));
        folder.write(&Vec::from_iter(files)).map_err(SaveError::Unwritable)?;
        for &id in self.drafts.keys() {
            let file = self.files.edit(id);
            file.stamp = Stamp::at(&file.path);
        }
        Ok(())
    }

    fn tunnel_dir(&self) -> Result<TunnelDir, Error> {
        let help = "add `tunnel-dir: /var/lib/sixway/tunnels` under `control`, and reload";
        let missing =
            || Mistake::new("there is no `control.tunnel-dir` to keep tunnels in", help).of_file(&self.path);
        Ok(TunnelDir::new(
            self.folder().join(self.base().config.control.tunnel_dir.as_ref().ok_or_else(missing)?),
        ))
    }

    fn managed_tunnel(&self, name: &str) -> Result<TunnelIndex, Error> {
        let Some(index) = self.tunnels.get(name) else {
            let help = "`sixway show tunnels` lists them, and `sixway tunnel add` makes one";
            return Err(Diagnostic::new(format!("there is no tunnel named {}", quoted(name)), help).into());
        };
        let Location { file, line, .. } = self.location_of(index);
        if self.files[file].kind == FileKind::Managed {
            return Ok(index);
        }
        let problem = format!(
            "{} is defined in {}:{line}, and not by `sixway tunnel`",
            self.tunnels.describe(index),
            self.files[file].path.display()
        );
        Err(Diagnostic::new(problem, "change it there, and run `sixway reload`").into())
    }

    fn location_of(&self, index: TunnelIndex) -> Location {
        self.tunnels.location(index).expect("no tunnel is withdrawn between updates")
    }

    fn warn_of(&self, index: TunnelIndex) -> Option<Warning> {
        let routes = self.base().config.linux_routes.is_none().then(|| self.ipv4_routes())?;
        warnings::of_tunnel(index, &self.tunnels.list()[index], routes).map(|concern| self.warning(concern))
    }

    /// The tunnel's file, and its position there.
    fn draft_with(&mut self, index: TunnelIndex) -> Result<(FileId, usize), Error> {
        let id = self.location_of(index).file;
        self.open_draft(id)?;
        Ok((
            id,
            self.files[id].tunnels.iter().position(|&it| it as usize == index).expect("its file lists it"),
        ))
    }

    /// Likewise for a new tunnel.
    fn draft_with_room(&mut self, folder: &TunnelDir) -> Result<(FileId, usize), Error> {
        let managed =
            self.whole.order.files.iter().rev().take_while(|&&id| self.files[id].kind == FileKind::Managed);
        if let Some(&id) = managed.clone().find(|&&id| self.files[id].tunnels.len() < TUNNELS_PER_FILE) {
            self.open_draft(id)?;
            return Ok((id, self.files[id].tunnels.len()));
        }
        let is_gone = |id: &&FileId| self.files[**id].stamp.is_some() && !self.files[**id].path.exists();
        // Otherwise a folder that is not mounted would get a file, and a reload would take that for all.
        if let Some(&last) = managed.clone().next().filter(is_gone) {
            return Err(self.edited_by_another(last));
        }
        let path = folder.path_after(managed.map(|&id| &*self.files[id].path));
        let id = self.files.add(File::unread(&path, FileKind::Managed));
        self.whole.order = Order::new([&self.whole.order.files[..], &[id]].concat());
        self.drafts.insert(id, (TunnelFile::default(), None));
        Ok((id, 0))
    }

    fn open_draft(&mut self, id: FileId) -> Result<(), Error> {
        if self.drafts.contains_key(&id) {
            return Ok(());
        }
        let file = &self.files[id];
        let stamp = Stamp::at(&file.path);
        let bytes = stamp.map(|_| disk::read(&file.path, file.kind)).transpose()?;
        let bytes = bytes
            .filter(|bytes| disk::checksum(bytes) == file.checksum)
            .ok_or_else(|| self.edited_by_another(id))?;
        let draft = TunnelFile::parse(yaml::decode(bytes), file.tunnels.len(), file.nodes, file.has_anchors);
        self.drafts.insert(id, (draft, stamp));
        Ok(())
    }

    fn edited_by_another(&self, id: FileId) -> Error {
        let path = &self.files[id].path;
        let mistake = match path.exists() {
            true => Mistake::new(
                "the file has changed since sixway read it",
                "run `sixway reload`, and try again",
            ),
            false => Mistake::new(
                "the file has gone",
                "mount its disk or restore it; `sixway reload` would remove the tunnels that it had",
            ),
        };
        mistake.of_file(path)
    }

    /// Adds, replaces or removes a line.
    fn edit_draft(&mut self, id: FileId, position: usize, tunnel: Option<(TunnelIndex, &str)>) {
        let (draft, _) = self.drafts.get_mut(&id).expect("it was opened");
        draft.set_line(position, tunnel.map(|(_, line)| line));
        let file = self.files.edit(id);
        let mut tunnels = file.tunnels.to_vec();
        tunnels.splice(position..tunnels.len().min(position + 1), tunnel.map(|(index, _)| index as u32));
        let moved = if tunnel.is_some() && !draft.take_is_rewritten() {
            position..position + 1
        } else {
            0..tunnels.len()
        };
        for position in moved {
            let (line, column) = tunnel_dir::position_of(position);
            self.tunnels.relocate(tunnels[position] as usize, Location { file: id, line, column });
        }
        file.tunnels = tunnels.into();
    }
}

/// `error` is what `check` would say once the tunnel had gone.
fn still_in_use(name: &str, mut error: Error) -> Error {
    for diagnostic in &mut error.diagnostics {
        diagnostic.message = format!("tunnel {} is still used here", quoted(name));
        diagnostic.help = "remove or change this first, and run `sixway reload`".into();
    }
    error
}

fn key_of(name: &str) -> String {
    format!("tunnels.{}", Excerpt(name))
}
