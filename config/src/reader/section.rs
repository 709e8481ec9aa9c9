//! A mapping with a fixed set of keys.

use super::{Field, Located};
use crate::error::quoted;
use crate::values::Parsed;
use crate::yaml::{Entry, MERGE_KEY};

pub struct Section<'a> {
    pub field: Field<'a>,
    /// `None` if the value is no mapping, which is then the only thing to say about it.
    known: Option<Vec<(&'static str, &'a Entry<'a>)>>,
}

impl<'a> Section<'a> {
    pub fn new(field: Field<'a>, keys: &[&'static str]) -> Self {
        let help = || format!("write `key: value` entries here; the keys are {}", keys.join(", "));
        let Some(entries) = field.entries(help) else { return Self { field, known: None } };
        let mut known: Vec<(&str, &Entry)> = Vec::new();
        let mut misspelt = Vec::new();
        for entry in entries {
            let written = Field::new(&entry.key, field.report);
            let Some(&key) = keys.iter().find(|&&key| key == written.text()) else {
                misspelt.extend(refuse_unknown(written, keys).map(|key| (key, entry)));
                continue;
            };
            match known.iter().find(|(earlier, _)| *earlier == key) {
                Some((_, first)) => {
                    let problem = format!("the key {} is already given", quoted(key));
                    written.collides(Field::new(&first.key, field.report), problem, "remove one of the two");
                }
                None => known.push((key, entry)),
            }
        }
        // Reading a misspelt key as the right one finds its own mistakes, and spares false ones elsewhere.
        known.append(&mut misspelt);
        Self { field, known: Some(known) }
    }

    pub fn is_mapping(&self) -> bool {
        self.known.is_some()
    }

    pub fn get(&self, key: &str) -> Option<Field<'a>> {
        let (_, entry) = self.known.iter().flatten().find(|(known, _)| *known == key)?;
        Some(Field::new(&entry.value, self.field.report))
    }

    /// As `get`, but an empty section counts as none.
    pub fn filled(&self, key: &str) -> Option<Field<'a>> {
        self.get(key).filter(|field| !field.is_empty())
    }

    /// An absent one reads as empty.
    pub fn subsection(&self, key: &str, keys: &[&'static str]) -> Self {
        self.get(key)
            .map_or(Self { field: self.field, known: Some(Vec::new()) }, |field| Self::new(field, keys))
    }

    pub fn require(&self, key: &str, meaning: &str) -> Option<Field<'a>> {
        let field = self.get(key);
        if field.is_none() && self.is_mapping() {
            self.field.error(format!("`{key}` is missing"), format!("add `{key}`: {meaning}"));
        }
        field
    }

    /// For keys that belong to another `role` than the section's.
    pub fn refuse_keys_of(&self, other_role: &str, keys: &[&str]) {
        for key in keys {
            if let Some(field) = self.get(key) {
                let problem =
                    format!("`{key}` is set to {}, but is only for a {other_role}", quoted(field.text()));
                field.error(problem, format!("remove it, or set `role: {other_role}`"));
            }
        }
    }

    pub fn parse<T>(&self, key: &str, parser: impl FnOnce(&'a str) -> Parsed<T>) -> Option<T> {
        self.get(key)?.parse(parser)
    }

    pub fn locate<T>(&self, key: &str, parser: impl FnOnce(&'a str) -> Parsed<T>) -> Option<Located<'a, T>> {
        self.get(key)?.locate(parser)
    }

    pub fn items(&self, key: &str) -> impl Iterator<Item = Field<'a>> + use<'a> {
        self.get(key).into_iter().flat_map(Field::items)
    }

    pub fn list<T>(&self, key: &str, parser: impl Fn(&'a str) -> Parsed<T>) -> Vec<T> {
        self.items(key).filter_map(|item| item.parse(&parser)).collect()
    }

    pub fn located_list<T>(&self, key: &str, parser: impl Fn(&'a str) -> Parsed<T>) -> Vec<Located<'a, T>> {
        self.items(key).filter_map(|item| item.locate(&parser)).collect()
    }
}

/// Returns the key that was probably meant.
fn refuse_unknown(key: Field, keys: &[&'static str]) -> Option<&'static str> {
    if key.text() == MERGE_KEY {
        refuse_merge(key);
        return None;
    }
    let suggestion = key.report.findings.suggest(key.text(), keys.iter().copied());
    let help = match suggestion {
        Some(meant) => format!("did you mean `{meant}`?"),
        None if key.text().contains('=') => "within braces, put a value that has commas in quotes".to_owned(),
        None if key.text().contains(':') => "put a space after the colon that follows a key".to_owned(),
        None => format!("the keys here are {}", keys.join(", ")),
    };
    key.error(format!("unknown key {}", quoted(key.text())), help);
    suggestion
}

/// A merge that is still in the tree could not be applied.
pub(super) fn refuse_merge(key: Field) {
    key.error("`<<` may be given once, and merges only mappings", "write `<<: *one` or `<<: [*one, *other]`");
}
