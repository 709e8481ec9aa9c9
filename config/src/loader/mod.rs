//! A configuration of several files, which can be changed a file or a tunnel at a time.

mod ahead;
mod commands;
mod conflicts;
mod disk;
mod files;
mod includes;
mod reading;
mod update;

use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};

use crate::diagnostic::{Diagnostic, Place, Warning};
use crate::error::{Error, FileId, Site};
use crate::index::{Item, RouteIndex, TunnelTable};
use crate::model::{Config, Neighbor, Route};
use crate::sections::Base;
use crate::warnings::{self, Concern, Ipv4Routes, Subject};
use commands::Drafts;
pub use commands::SaveError;
use files::{Files, Order};
use reading::Patience;

/// Changes are provisional: [`Loader::keep`] makes them final, and [`Loader::roll_back`] undoes them all.
/// One that fails leaves no trace.
pub struct Loader {
    path: PathBuf,
    files: Files,
    tunnels: TunnelTable,
    routes: RouteIndex,
    whole: Whole,
    /// As of the last [`Loader::keep`].
    kept: Savepoint,
    drafts: Drafts,
}

/// The parts that a change replaces rather than edits.
#[derive(Clone, Default)]
struct Whole {
    /// `None` only until the main file has been read.
    base: Option<Arc<Base>>,
    order: Order,
    /// Of all the files.
    routes: Arc<[Route]>,
    neighbors: Arc<[Neighbor]>,
    ipv4_routes: Arc<OnceLock<Ipv4Routes>>,
}

#[derive(Clone, Default)]
struct Savepoint {
    whole: Whole,
    /// The lengths of the logs of files, tunnels and routes.
    logs: [usize; 3],
}

impl Loader {
    /// Reads the files as they are.
    pub fn open(path: &Path) -> Result<Self, Error> {
        Self::load(path, |loader| loader.read_files(Patience::None))
    }

    /// The same for a loader that will reload. It waits for files that are being written.
    pub fn open_when_settled(path: &Path) -> Result<Self, Error> {
        Self::load(path, |loader| loader.read_files(Patience::UntilSettled))
    }

    /// `bytes` stands for the main file, and no other is read.
    pub fn parse(file_name: &str, bytes: &[u8]) -> Result<Self, Error> {
        Self::load(Path::new(file_name), |loader| loader.read_alone(bytes.to_vec()))
    }

    fn load(path: &Path, read: impl FnOnce(&mut Self) -> Result<(), Error>) -> Result<Self, Error> {
        let (files, tunnels, routes, whole, kept, drafts) = Default::default();
        let mut loader = Self { path: path.to_owned(), files, tunnels, routes, whole, kept, drafts };
        read(&mut loader)?;
        loader.keep();
        Ok(loader)
    }

    /// Reads the files that have changed, once they have settled.
    pub fn reload(&mut self) -> Result<(), Error> {
        disk::check_is_regular(&self.path)?;
        self.attempt(|loader| loader.read_files(Patience::UntilSettled))
    }

    pub fn keep(&mut self) {
        self.files.clear_log();
        self.tunnels.clear_log();
        self.routes.clear_log();
        (self.kept, self.drafts) = (self.savepoint(), Drafts::default());
    }

    pub fn roll_back(&mut self) {
        self.return_to(self.kept.clone());
        self.drafts = Drafts::default();
    }

    /// It shares the loader's memory.
    pub fn config(&self) -> Config {
        let mut tunnels = self.tunnels.list().clone();
        tunnels.order = self.whole.order.files.iter().map(|&id| self.files[id].tunnels.clone()).collect();
        let Whole { routes, neighbors, .. } = self.whole.clone();
        Config { tunnels, routes, neighbors, ..self.base().config.clone() }
    }

    /// They are few, however large the files.
    pub fn warnings(&self) -> Vec<Warning> {
        let concerns = warnings::of_config(&self.config(), || self.ipv4_routes());
        concerns.into_iter().map(|concern| self.warning(concern)).collect()
    }

    fn warning(&self, Concern { subject, message, help }: Concern) -> Warning {
        let site = match subject {
            Subject::Key(key_path) => {
                self.base().warned_keys.get(&key_path).map(|&location| Site { location, key_path })
            }
            Subject::Remote(index) => Some(self.tunnels.site(index, Item::Remote)),
            Subject::Rest => None,
        };
        let place = site.map_or_else(Place::default, |site| site.into_place(|id| self.file_name(id)));
        Warning(Diagnostic { place, message, help })
    }

    fn ipv4_routes(&self) -> &Ipv4Routes {
        self.whole.ipv4_routes.get_or_init(|| Ipv4Routes::new(&self.config()))
    }

    fn base(&self) -> &Arc<Base> {
        self.whole.base.as_ref().expect("the main file has been read")
    }

    /// What a relative path in the main file starts from.
    fn folder(&self) -> &Path {
        self.path.parent().unwrap_or(Path::new(""))
    }

    fn file_name(&self, id: FileId) -> Option<String> {
        self.files.get(id).map(|file| file.path.to_string_lossy().into_owned())
    }

    fn attempt<T>(&mut self, change: impl FnOnce(&mut Self) -> Result<T, Error>) -> Result<T, Error> {
        let savepoint = self.savepoint();
        change(self).inspect_err(|_| self.return_to(savepoint))
    }

    fn savepoint(&self) -> Savepoint {
        Savepoint {
            whole: self.whole.clone(),
            logs: [self.files.log_len(), self.tunnels.log_len(), self.routes.log_len()],
        }
    }

    fn return_to(&mut self, Savepoint { whole, logs: [files, tunnels, routes] }: Savepoint) {
        self.files.undo(files);
        self.tunnels.undo(tunnels);
        self.routes.undo(routes);
        self.whole = whole;
    }
}
