//! A mapping whose keys are names that the operator chose.

use std::collections::HashMap;
use std::collections::hash_map::Entry::{Occupied, Vacant};

use super::{Field, section};
use crate::error::quoted;
use crate::values;
use crate::yaml::MERGE_KEY;

pub struct Names<'a> {
    /// As in "port" or "tunnel".
    kind: &'static str,
    names: Vec<&'a str>,
    bodies: Vec<Field<'a>>,
    indices: HashMap<&'a str, usize>,
}

impl<'a> Names<'a> {
    pub fn new(kind: &'static str, mapping: Option<Field<'a>>) -> Self {
        let help = || format!("write each {kind} as `name:`, with its keys indented below");
        let entries = mapping.and_then(|mapping| mapping.entries(help)).unwrap_or_default();
        let indices = HashMap::with_capacity(entries.len());
        let mut names = Self { kind, names: Vec::new(), bodies: Vec::new(), indices };
        if let Some(Field { report, .. }) = mapping {
            entries.iter().for_each(|entry| {
                names.add(Field::new(&entry.key, report), Field::new(&entry.value, report))
            });
        }
        names
    }

    fn add(&mut self, key: Field<'a>, body: Field<'a>) {
        if key.text() == MERGE_KEY {
            return section::refuse_merge(key);
        }
        key.parse(values::name);
        let name = key.text().trim();
        match self.indices.entry(name) {
            Occupied(first) => {
                let problem = format!("there is already a {} named {}", self.kind, quoted(name));
                key.collides(self.bodies[*first.get()], problem, "rename or remove one of the two");
            }
            Vacant(slot) => {
                slot.insert(self.names.len());
                self.names.push(name);
                self.bodies.push(body);
            }
        }
    }

    pub fn iter(&self) -> impl ExactSizeIterator<Item = (&'a str, Field<'a>)> {
        self.names.iter().copied().zip(self.bodies.iter().copied())
    }

    pub fn get(&self, name: &str) -> Option<usize> {
        self.indices.get(name).copied()
    }

    /// As in `tunnel "branch"`.
    pub fn describe(&self, index: usize) -> String {
        format!("{} {}", self.kind, quoted(self.names[index]))
    }

    /// The index of what `reference` names.
    pub fn resolve(&self, reference: Field<'a>) -> Option<usize> {
        let name = reference.parse(Ok)?;
        let index = self.get(name);
        if index.is_none() {
            let kind = self.kind;
            let help = self.suggest(reference).unwrap_or_else(|| format!("name one that is under `{kind}s`"));
            reference.error(format!("there is no {kind} named {}", quoted(name)), help);
        }
        index
    }

    pub fn suggest(&self, reference: Field) -> Option<String> {
        let meant = reference.report.suggest(reference.text(), &self.names)?;
        Some(format!("did you mean {}?", quoted(meant)))
    }
}
