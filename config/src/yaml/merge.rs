//! The `<<` key of <https://yaml.org/type/merge.html>.

use std::collections::HashSet;

use super::tree::{Entry, Node, Value};

pub const MERGE_KEY: &str = "<<";

/// A mapping's own keys win, then those of the earlier source. A second `<<`, or one that holds
/// anything but mappings, stays for the reader to report.
pub fn apply(entries: &mut Vec<Entry>) {
    let Some(position) = entries.iter().position(is_merge) else { return };
    let merge = entries.remove(position).value;
    let sources = match merge.value {
        Value::List(sources) => sources.into_vec(),
        _ => vec![merge],
    };
    let key_of = |entry: &Entry| entry.key.text().to_owned();
    let mut present: HashSet<String> = entries.iter().map(key_of).collect();
    let mut merged = Vec::new();
    for source in sources {
        let Value::Map(source) = source.value else { continue };
        let start = merged.len();
        merged.extend(source.into_iter().filter(|entry| !present.contains(entry.key.text())));
        present.extend(merged[start..].iter().map(key_of));
    }
    entries.splice(position..position, merged);
}

fn is_merge(entry: &Entry) -> bool {
    let is_mapping = |node: &Node| matches!(node.value, Value::Map(_) | Value::Null(_));
    entry.key.text() == MERGE_KEY
        && match &entry.value.value {
            Value::List(sources) => sources.iter().all(is_mapping),
            _ => is_mapping(&entry.value),
        }
}
