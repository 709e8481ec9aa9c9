//! Mappings whose keys are names that the operator chose.

use std::collections::HashMap;

use super::{Field, section};
use crate::error::{Mistake, quoted};
use crate::values;
use crate::yaml::MERGE_KEY;

/// The things of one kind, which others refer to by name.
pub trait Namespace {
    /// As in "port" or "tunnel".
    fn kind(&self) -> &'static str;
    fn get(&self, name: &str) -> Option<usize>;
    fn name(&self, index: usize) -> &str;
    fn names(&self) -> impl Iterator<Item = &str> + Clone;

    /// As in `tunnel "branch"`.
    fn describe(&self, index: usize) -> String {
        format!("{} {}", self.kind(), quoted(self.name(index)))
    }

    /// The index of what `reference` names.
    fn resolve(&self, reference: Field) -> Option<usize> {
        let name = reference.parse(Ok)?;
        let index = self.get(name);
        if index.is_none() {
            let kind = self.kind();
            let help = self.suggest(reference).unwrap_or_else(|| format!("name one that is under `{kind}s`"));
            reference.error(format!("there is no {kind} named {}", quoted(name)), help);
        }
        index
    }

    fn suggest(&self, reference: Field) -> Option<String> {
        let meant = reference.report.findings.suggest(reference.text(), self.names())?;
        Some(format!("did you mean {}?", quoted(meant)))
    }

    fn name_is_taken(&self, name: &str) -> Mistake {
        let problem = format!("there is already a {} named {}", self.kind(), quoted(name));
        Mistake::new(problem, "rename or remove one of the two")
    }
}

#[derive(Clone)]
pub struct NameList {
    kind: &'static str,
    names: Vec<String>,
    indices: HashMap<String, usize>,
}

/// With what is written under each.
pub struct Names<'a> {
    pub list: NameList,
    entries: Vec<(&'a str, Field<'a>)>,
}

impl<'a> Names<'a> {
    pub fn new(kind: &'static str, mapping: Option<Field<'a>>) -> Self {
        let mut list = NameList { kind, names: Vec::new(), indices: HashMap::new() };
        let mut entries: Vec<(&str, Field)> = Vec::new();
        for (name, key, body) in mapping.into_iter().flat_map(|mapping| named_entries(kind, mapping)) {
            if let Some(first) = list.get(name) {
                key.refuse(list.name_is_taken(name).against(entries[first].1));
                continue;
            }
            list.indices.insert(name.to_owned(), entries.len());
            list.names.push(name.to_owned());
            entries.push((name, body));
        }
        Self { list, entries }
    }

    pub fn iter(&self) -> impl ExactSizeIterator<Item = (&'a str, Field<'a>)> {
        self.entries.iter().copied()
    }
}

impl std::ops::Deref for Names<'_> {
    type Target = NameList;

    fn deref(&self) -> &NameList {
        &self.list
    }
}

impl Namespace for NameList {
    fn kind(&self) -> &'static str {
        self.kind
    }

    fn get(&self, name: &str) -> Option<usize> {
        self.indices.get(name).copied()
    }

    fn name(&self, index: usize) -> &str {
        &self.names[index]
    }

    fn names(&self) -> impl Iterator<Item = &str> + Clone {
        self.names.iter().map(String::as_str)
    }
}

/// Each name, with its key and its body. A name may come twice.
pub fn named_entries<'a>(
    kind: &'static str,
    mapping: Field<'a>,
) -> impl Iterator<Item = (&'a str, Field<'a>, Field<'a>)> {
    let entries = mapping.entries(|| format!("write each {kind} as `name:`, with its keys indented below"));
    entries.unwrap_or_default().iter().filter_map(move |entry| {
        let key = Field::new(&entry.key, mapping.report);
        if key.text() == MERGE_KEY {
            section::refuse_merge(key);
            return None;
        }
        key.parse(values::name);
        Some((key.text().trim(), key, Field::new(&entry.value, mapping.report)))
    })
}
