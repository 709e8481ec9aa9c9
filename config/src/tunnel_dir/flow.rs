//! Converts between YAML's tree, plain data, and YAML's flow style, in which a tunnel is one line.

use std::fmt::Write;

use serde_json::{Map, Value as Data};

use crate::sections::tunnels::KEYS;
use crate::yaml::{Node, Value};

/// Their values are text, whatever they look like.
const TEXT_KEYS: [&str; 2] = ["description", "host"];

/// Every scalar becomes a string, spelt as it was.
pub fn data_of(node: &Node) -> Data {
    match &node.value {
        Value::Null(_) => Data::Null,
        Value::Scalar(text) => text.as_ref().into(),
        Value::List(items) => items.iter().map(data_of).collect(),
        Value::Map(entries) => {
            entries.iter().map(|entry| (entry.key.text(), data_of(&entry.value))).collect()
        }
    }
}

/// A tunnel's keys.
pub fn members_of(node: &Node) -> Map<String, Data> {
    let Value::Map(entries) = &node.value else { return Map::new() };
    // A key with no value is an empty list, which still overrides its default.
    let data =
        |node: &Node| if let Value::Null("") = node.value { Data::Array(Vec::new()) } else { data_of(node) };
    entries.iter().map(|entry| (entry.key.text().to_owned(), data(&entry.value))).collect()
}

/// An entry of `tunnels`, with its indentation and its line break.
pub fn tunnel_line(name: &str, settings: &Map<String, Data>) -> String {
    let mut line = String::from("  ");
    write_quoted(&mut line, name);
    line += ": ";
    write_mapping(&mut line, settings);
    line + "\n"
}

fn write_mapping(out: &mut String, members: &Map<String, Data>) {
    let mut members = Vec::from_iter(members);
    members.sort_by_key(|&(key, _)| KEYS.iter().position(|known| known == key));
    out.push('{');
    for (index, (key, value)) in members.into_iter().enumerate() {
        out.push_str(if index == 0 { "" } else { ", " });
        write_scalar(out, key);
        out.push_str(": ");
        match value {
            Data::String(text) if TEXT_KEYS.contains(&key.as_str()) => write_quoted(out, text),
            // It is refused, as a key with no value is in a file.
            Data::Null if !KEYS.contains(&key.as_str()) => {}
            value => write(out, value),
        }
    }
    out.push('}');
}

fn write(out: &mut String, data: &Data) {
    match data {
        Data::String(text) => write_scalar(out, text),
        Data::Object(members) => write_mapping(out, members),
        Data::Array(items) => {
            out.push('[');
            for (index, item) in items.iter().enumerate() {
                out.push_str(if index == 0 { "" } else { ", " });
                write(out, item);
            }
            out.push(']');
        }
        Data::Null | Data::Bool(_) | Data::Number(_) => out.push_str(&data.to_string()),
    }
}

fn write_scalar(out: &mut String, text: &str) {
    let is_plain = text.starts_with(|first: char| first.is_ascii_alphanumeric())
        && text.bytes().all(|byte| byte.is_ascii_alphanumeric() || b".-".contains(&byte))
        && !text.eq_ignore_ascii_case("null");
    if is_plain { out.push_str(text) } else { write_quoted(out, text) }
}

/// Escapes all that is not plainly visible, so that neither YAML nor a terminal acts on it (YAML 1.2 §5.7).
fn write_quoted(out: &mut String, text: &str) {
    out.push('"');
    for character in text.chars() {
        let code = u32::from(character);
        let _ = match character {
            '"' | '\\' => write!(out, "\\{character}"),
            ' '..='~' => out.write_char(character),
            _ if character.is_alphanumeric() => out.write_char(character),
            ..='\u{ff}' => write!(out, "\\x{code:02x}"),
            ..='\u{ffff}' => write!(out, "\\u{code:04x}"),
            _ => write!(out, "\\U{code:08x}"),
        };
    }
    out.push('"');
}
