//! Collects mistakes, and keeps those that come first in the file.

use std::cell::{Cell, RefCell};
use std::collections::{BTreeMap, HashMap, HashSet};
use std::fmt::Write;
use std::hash::BuildHasher;
use std::ptr;

use crate::error::{Excerpt, Finding, Mistake};
use crate::yaml::{Node, Value};

const MAX_SHOWN: usize = 100;
/// Each may compare a word with a million names.
const MAX_COMPARISONS: usize = 4_000_000;

#[derive(Default)]
pub struct Report {
    /// By offset and then by order of discovery, each with the address of its node.
    shown: RefCell<BTreeMap<(u32, usize), (usize, Mistake)>>,
    /// Of every mistake, so that one in an anchor or in `tunnel-defaults` counts once.
    fingerprints: RefCell<HashSet<u64>>,
    comparisons: Cell<usize>,
}

impl Report {
    pub(super) fn add(&self, node: &Node, mistake: Mistake) {
        let mut fingerprints = self.fingerprints.borrow_mut();
        let fingerprint = fingerprints.hasher().hash_one((node.offset, &mistake.problem));
        if fingerprints.insert(fingerprint) {
            let mut shown = self.shown.borrow_mut();
            shown.insert((node.offset, fingerprints.len()), (address(node), mistake));
            if shown.len() > MAX_SHOWN {
                shown.pop_last();
            }
        }
    }

    /// The candidate that `word` most likely misspells.
    pub(super) fn suggest<'c>(&self, word: &str, candidates: &[&'c str]) -> Option<&'c str> {
        const MAX_WORD_BYTES: usize = 64;
        if word.len() > MAX_WORD_BYTES || self.comparisons.get() > MAX_COMPARISONS {
            return None;
        }
        self.comparisons.update(|comparisons| comparisons + candidates.len());
        let word = word.to_lowercase().replace(['_', ' '], "-");
        let tolerance = (word.len() / 3).max(1);
        let distance = |candidate: &str| strsim::osa_distance(&word, &candidate.to_lowercase());
        let plausible =
            candidates.iter().filter(|candidate| candidate.len().abs_diff(word.len()) <= tolerance);
        let nearest = plausible.map(|&candidate| (distance(candidate), candidate)).min_by_key(|pair| pair.0);
        let abbreviated =
            || candidates.iter().copied().find(|full| word.len() > 2 && full.starts_with(&word));
        nearest.filter(|&(distance, _)| distance <= tolerance).map(|pair| pair.1).or_else(abbreviated)
    }

    /// The mistakes to show, in file order, and how many more there are.
    pub fn into_findings(self, root: &Node) -> (Vec<Finding>, usize) {
        let shown = self.shown.into_inner();
        let omitted = self.fingerprints.into_inner().len() - shown.len();
        let mut paths: HashMap<_, _> = shown.values().map(|&(node, _)| (node, String::new())).collect();
        if !paths.is_empty() {
            find_paths(root, &mut String::new(), &mut paths);
        }
        let finding =
            |((offset, _), (node, mistake))| Finding { offset, key_path: paths[&node].clone(), mistake };
        (shown.into_iter().map(finding).collect(), omitted)
    }
}

fn address(node: &Node) -> usize {
    ptr::from_ref(node).addr()
}

/// Key paths are worked out only now, so that a correct file pays nothing for them.
fn find_paths(node: &Node, path: &mut String, wanted: &mut HashMap<usize, String>) {
    if let Some(found) = wanted.get_mut(&address(node)) {
        found.clone_from(path);
    }
    let length = path.len();
    match &node.value {
        Value::List(items) => {
            for (index, item) in items.iter().enumerate() {
                let _ = write!(path, "[{index}]");
                find_paths(item, path, wanted);
                path.truncate(length);
            }
        }
        Value::Map(entries) => {
            for entry in entries {
                let _ = write!(path, "{}{}", if length == 0 { "" } else { "." }, Excerpt(entry.key.text()));
                find_paths(&entry.key, path, wanted);
                find_paths(&entry.value, path, wanted);
                path.truncate(length);
            }
        }
        Value::Null(_) | Value::Scalar(_) => {}
    }
}
