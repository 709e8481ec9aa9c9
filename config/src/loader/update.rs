//! Takes out what some files or one tunnel held, reads what they hold now, and checks that against the rest.
//! Loading, reloading and `sixway tunnel` all come through here.

use std::collections::BTreeSet;
use std::sync::{Arc, OnceLock};

use super::Loader;
use super::ahead::run_ahead;
use super::conflicts::Conflicts;
use crate::error::{Error, FileId, Mistake, Site};
use crate::model::{Tunnel, TunnelIndex};
use crate::reader::{Field, Findings, Namespace, named_entries};
use crate::sections::own_addresses::Doubts;
use crate::sections::{self, Base, FileKind, Links};
use crate::yaml::{self, Document, Source, limits};

/// Their text stays in memory until the last of them has been read.
const FILES_AT_ONCE: usize = 256;

pub struct Update<'a> {
    loader: &'a mut Loader,
    findings: Findings,
    /// As it was before the main file was read again.
    former_base: Option<Arc<Base>>,
    doubts: Doubts,
    changed: BTreeSet<FileId>,
    /// Those whose routes and neighbours have to be read, because they or the tunnels have changed.
    stale: BTreeSet<FileId>,
    removed: Vec<FileId>,
    withdrawn: Vec<u32>,
    read: Vec<u32>,
    /// Of all the files that are in place so far.
    nodes: usize,
    /// If a file is missing or cannot be parsed, every reference to its tunnels would be an error too.
    is_incomplete: bool,
}

impl<'a> Update<'a> {
    pub fn new(loader: &'a mut Loader, findings: Findings, former_base: Option<Arc<Base>>) -> Self {
        let (doubts, changed, stale, removed, withdrawn, read) = Default::default();
        let is_incomplete = !findings.is_empty();
        Self {
            loader,
            findings,
            former_base,
            doubts,
            changed,
            stale,
            removed,
            withdrawn,
            read,
            nodes: 0,
            is_incomplete,
        }
    }

    pub fn remove_file(&mut self, id: FileId) {
        self.withdraw_file(id);
        self.removed.push(id);
    }

    /// All files are withdrawn before any is read, so that a tunnel or an address can move between them.
    pub fn withdraw_file(&mut self, id: FileId) {
        let file = self.loader.files.edit(id);
        (file.nodes, file.text) = (0, None);
        std::mem::take(&mut file.tunnels).iter().for_each(|&index| self.withdraw_tunnel(index as usize));
        self.changed.insert(id);
        self.stale.insert(id);
    }

    pub fn withdraw_tunnel(&mut self, index: TunnelIndex) {
        self.loader.tunnels.withdraw(index);
        self.withdrawn.push(index as u32);
    }

    pub fn read_contents(&mut self, contents: Vec<(FileId, Vec<u8>)>) -> Result<(), Error> {
        let mut contents = contents.into_iter();
        while contents.len() > 0 {
            let group = Vec::from_iter(contents.by_ref().take(FILES_AT_ONCE));
            let sources = Vec::from_iter(group.iter().map(|_| OnceLock::new()));
            let parsed = group.into_iter().zip(&sources).map(|((id, bytes), slot)| {
                let source = Source::new(id, yaml::decode(bytes))?;
                let source = slot.get_or_init(|| source);
                Ok((id, source, source.document()?))
            });
            run_ahead(parsed, |parsed| -> Result<(), Error> {
                for file in parsed {
                    let Some((id, source, document)) = self.unless_malformed(file) else { continue };
                    self.read_file(id, source, &document)?;
                }
                Ok(())
            })?;
        }
        Ok(())
    }

    /// Its tunnels. The rest waits until every tunnel is known.
    pub fn read_file(&mut self, id: FileId, source: &Source, document: &Document) -> Result<(), Error> {
        if self.nodes == 0 {
            self.nodes = self.loader.files.totals().1;
        }
        let (kind, first) = (self.loader.files[id].kind, self.read.len());
        let findings = std::mem::take(&mut self.findings);
        let has_routing = findings.read(document, |root| {
            let file = sections::top(root, kind);
            file.get("tunnels").into_iter().for_each(|tunnels| self.read_tunnels(tunnels, &findings));
            sections::has_routing(&file)
        });
        self.findings = findings;
        run_ahead(source.chunks(), |chunks| {
            while let Some(chunk) = chunks.next().and_then(|chunk| self.unless_malformed(chunk)) {
                self.read_chunk(&chunk);
            }
        });
        let file = self.loader.files.edit(id);
        (file.nodes, file.has_anchors) = (source.nodes().max(document.nodes), source.has_anchors());
        file.text = (has_routing || kind == FileKind::Main).then(|| source.text().into());
        file.tunnels = self.read[first..].into();
        self.nodes += file.nodes;
        limits::check_totals(0, self.nodes).map_err(|mistake| mistake.of_file(&file.path))
    }

    /// Returns the index of the one tunnel that `source` has, unless its name is refused.
    pub fn read_command(&mut self, source: &Source) -> Option<TunnelIndex> {
        self.changed.insert(FileId::COMMAND);
        let mut document = self.unless_malformed(source.document())?;
        document.key_path = "tunnels";
        self.read_chunk(&document);
        self.read.last().map(|&index| index as usize)
    }

    fn read_chunk(&mut self, chunk: &Document) {
        let findings = std::mem::take(&mut self.findings);
        findings.read(chunk, |tunnels| self.read_tunnels(tunnels, &findings));
        self.findings = findings;
    }

    fn read_tunnels(&mut self, mapping: Field, findings: &Findings) {
        let base = self.loader.base().clone();
        for (name, key, body) in named_entries("tunnel", mapping) {
            let tunnels = &self.loader.tunnels;
            let namesake = tunnels.get(name);
            if let Some(first) = namesake.and_then(|index| tunnels.location(index)) {
                key.refuse(tunnels.name_is_taken(name).against(first));
                continue;
            }
            let (tunnel, origin) =
                sections::tunnels::read(name, body, &base.defaults, &base.own, &mut self.doubts);
            let former = namesake.map(|index| tunnels.list()[index].clone());
            if former.as_ref().is_none_or(|former| former.addresses != tunnel.addresses) {
                former.as_deref().into_iter().chain([&tunnel]).for_each(|it| self.note_dependents(it));
            }
            let (index, collisions) = self.loader.tunnels.insert(tunnel, origin, namesake);
            collisions
                .into_iter()
                .for_each(|collision| self.conflicts(findings).between_tunnels(index, collision));
            self.read.push(index as u32);
        }
    }

    /// For a tunnel that comes, goes or changes its addresses.
    fn note_dependents(&mut self, tunnel: &Tunnel) {
        self.stale.extend(self.loader.routes.files_mentioning(tunnel));
        if self.loader.base().upstream_names.iter().any(|name| **name == *tunnel.name) {
            self.stale.insert(FileId::MAIN);
        }
    }

    fn unless_malformed<T>(&mut self, parsed: Result<T, (Site, Mistake)>) -> Option<T> {
        self.is_incomplete |= parsed.is_err();
        parsed.map_err(|(site, mistake)| self.findings.add(site, mistake)).ok()
    }

    fn conflicts<'c>(&'c self, findings: &'c Findings) -> Conflicts<'c> {
        let Loader { tunnels, routes, .. } = &*self.loader;
        Conflicts { base: self.loader.base(), tunnels, routes, findings, changed: &self.changed }
    }

    /// `main` is the main file, if it has changed.
    pub fn finish(mut self, main: Option<&Document>) -> Result<(), Error> {
        if !self.is_incomplete {
            self.remove_missing_tunnels();
            self.read_dependents(main);
            self.conflicts(&self.findings).with_base();
        }
        let Self { loader, findings, removed, .. } = self;
        findings.into_result(|id| loader.file_name(id))?;
        removed.into_iter().for_each(|id| loader.files.set(id, None));
        Ok(())
    }

    fn remove_missing_tunnels(&mut self) {
        for index in std::mem::take(&mut self.withdrawn).into_iter().map(|index| index as usize) {
            if self.loader.tunnels.location(index).is_none() {
                self.note_dependents(&self.loader.tunnels.list()[index].clone());
                self.loader.tunnels.remove(index);
            }
        }
    }

    /// The main file's other sections, and then the routes and neighbours.
    fn read_dependents(&mut self, main: Option<&Document>) {
        let source = (main.is_none() && self.stale.contains(&FileId::MAIN))
            .then(|| self.source_of(FileId::MAIN))
            .flatten();
        let parsed_again = source.as_ref().map(|source| source.document().expect(PARSED_BEFORE));
        let main = main.or(parsed_again.as_ref());
        if let Some(main) = main {
            let base = self.findings.read(main, |root| Base::read(root, &self.loader.tunnels));
            if self.former_base.as_ref().is_some_and(|former| !former.reads_routes_like(&base)) {
                self.stale.extend(self.loader.whole.order.files.iter());
            }
            self.loader.whole.base = Some(base.into());
        }
        let mut stale = Vec::from_iter(self.stale.iter().copied().filter(|id| !self.removed.contains(id)));
        stale.sort_by_key(|id| self.loader.whole.order.ranks[id.index()]);
        let logged = self.loader.routes.log_len();
        self.stale.iter().for_each(|&id| self.loader.routes.set(id, None));
        if self.loader.routes.has_routes() {
            self.read
                .iter()
                .for_each(|&index| self.conflicts(&self.findings).of_tunnel_with_routes(index as usize));
        }
        for id in stale {
            match (id, main) {
                (FileId::MAIN, Some(main)) => self.read_routing(id, main),
                _ => self
                    .source_of(id)
                    .iter()
                    .for_each(|it| self.read_routing(id, &it.document().expect(PARSED_BEFORE))),
            }
        }
        if self.loader.routes.log_len() > logged || main.is_some() {
            self.loader.gather_routes();
        }
    }

    fn source_of(&self, id: FileId) -> Option<Source> {
        Some(Source::new(id, self.loader.files[id].text.as_deref()?.to_owned()).expect(PARSED_BEFORE))
    }

    fn read_routing(&mut self, id: FileId, document: &Document) {
        let Loader { files, tunnels, routes, .. } = &*self.loader;
        let links = Links::new(self.loader.base(), tunnels, &self.doubts);
        let read = |root: Field| sections::read_routing(&sections::top(root, files[id].kind), links, routes);
        let routing = Arc::new(self.findings.read(document, read));
        self.loader.routes.set(id, Some(routing.clone()));
        self.conflicts(&self.findings).of_routes(&routing);
    }
}

const PARSED_BEFORE: &str = "this text has been parsed before";

impl Loader {
    pub(super) fn syntax_error(&self, (site, mistake): (Site, Mistake)) -> Error {
        let findings = Findings::default();
        findings.add(site, mistake);
        findings.into_result(|id| self.file_name(id)).expect_err("it has a mistake")
    }

    /// A list that has not changed stays the same list, so that no one need compare it.
    fn gather_routes(&mut self) {
        let files = Vec::from_iter(self.whole.order.files.iter().filter_map(|&id| self.routes.of_file(id)));
        let routes = || files.iter().flat_map(|it| it.routes.iter().copied());
        let neighbors = || files.iter().flat_map(|it| &it.neighbors).map(|&(neighbor, _)| neighbor);
        if !routes().eq(self.whole.routes.iter().copied()) {
            self.whole.routes = if let [only] = files[..] { only.routes.clone() } else { routes().collect() };
        }
        if !neighbors().eq(self.whole.neighbors.iter().copied()) {
            self.whole.neighbors = neighbors().collect();
        }
        self.whole.ipv4_routes = Arc::default();
    }
}
