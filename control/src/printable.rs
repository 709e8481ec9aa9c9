//! Keeps names and descriptions, which are customers' text, from driving the terminal that shows them.

use std::borrow::Cow;

use serde::Serialize;

/// Control characters, line separators, and what changes the direction of text.
fn is_unsafe(character: char) -> bool {
    character.is_control()
        || matches!(character, '\u{61c}' | '\u{200e}' | '\u{200f}' | '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}

fn replace(text: &str, is_replaced: impl Fn(char) -> bool, spell: impl Fn(char) -> String) -> Cow<'_, str> {
    if !text.contains(&is_replaced) {
        return text.into();
    }
    text.chars().map(|it| if is_replaced(it) { spell(it) } else { it.into() }).collect()
}

pub fn printable(text: &str) -> Cow<'_, str> {
    replace(text, is_unsafe, |character| character.escape_default().to_string())
}

/// On one line.
pub fn json(value: &impl Serialize) -> String {
    escape_json(serde_json::to_string(value))
}

pub fn indented_json(value: &impl Serialize) -> String {
    escape_json(serde_json::to_string_pretty(value))
}

/// JSON itself escapes only what is below a space.
fn escape_json(json: serde_json::Result<String>) -> String {
    let json = json.expect("it is plain data");
    replace(&json, |it| it > '~' && is_unsafe(it), |character| format!("\\u{:04x}", u32::from(character)))
        .into_owned()
}
