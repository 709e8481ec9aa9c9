//! What is valid, but cannot work. These checks read a finished [`Config`], and name the key at fault.

mod checks;
mod domain;
mod ipv4_routes;
mod ipv6_routes;
mod warning;

pub use warning::{Place, Warning};

use crate::error::Excerpt;
use crate::lines::Lines;
use crate::model::Config;
use crate::yaml::{Node, Value};
use checks::Concern;

/// `config` was read from `root`, and that from `text`.
pub fn find(config: &Config, file_name: &str, text: &str, root: &Node) -> Vec<Warning> {
    let concerns = checks::run(config);
    if concerns.is_empty() {
        return Vec::new();
    }
    let lines = Lines::new(text);
    let place = |keys: &[&str]| {
        let (offset, key) = follow(root, keys);
        let (line, column) = lines.locate(offset);
        Place { file: file_name.to_owned(), line, column, key }
    };
    let warning = |Concern { keys, message, help }| Warning {
        message,
        help,
        place: (!keys.is_empty()).then(|| place(&keys)),
    };
    concerns.into_iter().map(warning).collect()
}

/// The offset and the path of the last of `keys` that is written. The rest may come from `tunnel-defaults`.
fn follow(mut node: &Node, keys: &[&str]) -> (u32, String) {
    let mut path = Vec::new();
    for &key in keys {
        let Value::Map(entries) = &node.value else { break };
        let Some(entry) = entries.iter().find(|entry| entry.key.text().trim() == key) else { break };
        node = &entry.value;
        path.push(Excerpt(key).to_string());
    }
    (node.offset, path.join("."))
}
