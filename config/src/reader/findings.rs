//! The mistakes of all the files. Those that come first are kept, and the rest are counted.

use std::cell::{Cell, RefCell};
use std::collections::{BTreeMap, HashSet};
use std::hash::BuildHasher;
use std::sync::Arc;

use super::Field;
use super::report::Report;
use crate::diagnostic::{Diagnostic, Place};
use crate::error::{Error, FileId, Location, Mistake, Site};
use crate::yaml::Document;

const MAX_SHOWN: usize = 100;
/// Each suggestion may compare a word with a million names.
const MAX_COMPARISONS: usize = 4_000_000;

/// A file's rank, a line and a column.
pub type Order = (u32, u32, u32);
/// That, and the order of discovery.
pub(super) type Key = (Order, usize);

#[derive(Default)]
pub struct Findings {
    /// By [`FileId`]: each file's position in the order of reading.
    pub ranks: Arc<Vec<u32>>,
    shown: RefCell<BTreeMap<Key, (Site, Mistake)>>,
    /// Of every mistake, so that one in an anchor or in `tunnel-defaults` counts once.
    fingerprints: RefCell<HashSet<u64>>,
    comparisons: Cell<usize>,
}

impl Findings {
    /// Gives `reader` the document's root.
    pub fn read<T>(&self, document: &Document, reader: impl FnOnce(Field) -> T) -> T {
        let report = Report::new(document, self);
        let result = reader(Field::new(&document.root, &report));
        report.find_key_paths();
        result
    }

    pub fn add(&self, site: Site, mistake: Mistake) {
        self.insert(site, mistake);
    }

    /// `None` if it will not be shown.
    pub(super) fn insert(&self, site: Site, mistake: Mistake) -> Option<Key> {
        let (mut fingerprints, mut shown) = (self.fingerprints.borrow_mut(), self.shown.borrow_mut());
        let fingerprint = fingerprints.hasher().hash_one((site.location, &mistake.problem));
        let key =
            fingerprints.insert(fingerprint).then(|| (self.order(site.location), fingerprints.len()))?;
        shown.insert(key, (site, mistake));
        let dropped = (shown.len() > MAX_SHOWN).then(|| shown.pop_last()).flatten();
        dropped.is_none_or(|(last, _)| last != key).then_some(key)
    }

    pub(super) fn set_key_path(&self, key: Key, path: &str) {
        self.shown.borrow_mut().entry(key).and_modify(|(site, _)| path.clone_into(&mut site.key_path));
    }

    pub fn order(&self, Location { file, line, column }: Location) -> Order {
        (self.ranks.get(file.index()).copied().unwrap_or(file.0), line, column)
    }

    pub fn is_empty(&self) -> bool {
        self.shown.borrow().is_empty()
    }

    /// The candidate that `word` most likely misspells.
    pub(super) fn suggest<'c>(
        &self,
        word: &str,
        mut candidates: impl Iterator<Item = &'c str> + Clone,
    ) -> Option<&'c str> {
        const MAX_WORD_BYTES: usize = 64;
        if word.len() > MAX_WORD_BYTES || self.comparisons.get() > MAX_COMPARISONS {
            return None;
        }
        let word = word.to_lowercase().replace(['_', ' '], "-");
        let tolerance = (word.len() / 3).max(1);
        let distance = |candidate: &str| strsim::osa_distance(&word, &candidate.to_lowercase());
        let counted = candidates.clone().inspect(|_| self.comparisons.update(|count| count + 1));
        let plausible = counted.filter(|candidate| candidate.len().abs_diff(word.len()) <= tolerance);
        let nearest = plausible.map(|candidate| (distance(candidate), candidate)).min_by_key(|pair| pair.0);
        let abbreviated = || candidates.find(|full| word.len() > 2 && full.starts_with(&word));
        nearest.filter(|&(distance, _)| distance <= tolerance).map(|pair| pair.1).or_else(abbreviated)
    }

    /// `file_name` gives `None` for a command, which has no lines to point at.
    pub fn into_result(self, file_name: impl Fn(FileId) -> Option<String>) -> Result<(), Error> {
        let shown = self.shown.into_inner();
        let omitted = self.fingerprints.into_inner().len() - shown.len();
        let diagnostic = |(site, Mistake { problem, help, other }): (Site, Mistake)| {
            let other = other.and_then(|Location { file, line, .. }| {
                let name = file_name(file)?;
                Some(if file == site.location.file {
                    format!(" (line {line})")
                } else {
                    format!(" ({name}:{line})")
                })
            });
            let place = site.into_place(&file_name);
            Diagnostic { place, message: problem + &other.unwrap_or_default(), help }
        };
        let diagnostics = Vec::from_iter(shown.into_values().map(diagnostic));
        if diagnostics.is_empty() { Ok(()) } else { Err(Error { diagnostics, omitted }) }
    }
}

impl Site {
    pub fn into_place(self, file_name: impl Fn(FileId) -> Option<String>) -> Place {
        let Location { file, line, column } = self.location;
        let file = file_name(file);
        let [line, column] = [line, column].map(|number| file.is_some().then_some(number));
        Place { file, line, column, key: Some(self.key_path).filter(|path| !path.is_empty()) }
    }
}
