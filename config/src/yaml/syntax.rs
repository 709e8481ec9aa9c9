//! Gives the parser's complaints a remedy.

use super::limits;
use crate::error::{Excerpt, Mistake};

const REMEDIES: [(&str, &str); 8] = [
    ("unknown anchor", "define it with `&name` before the `*name` that uses it"),
    ("quoted scalar", "close the quote; within double quotes, write a backslash twice"),
    ("flow sequence", "separate the items with commas, and close the list with `]`"),
    ("flow mapping", "separate the entries with commas, and close the mapping with `}`"),
    ("mapping values", "indent keys of one level alike, and write `: ` after each key"),
    ("simple key", "write `key: value`, with a space after the colon"),
    ("while parsing a block", "indent keys of one level alike"),
    ("cannot start any token", "put the value in quotes"),
];

pub fn explain(complaint: &str, text: &str, offset: usize, lines_before: u32) -> Mistake {
    if complaint.starts_with("repetition limit") {
        return limits::too_much_expansion();
    }
    let (before, after) = text.split_at_checked(offset).unwrap_or((text, ""));
    let start = before.rfind(['\n', '\r']).map_or(0, |at| at + 1);
    let end = before.len() + after.find(['\n', '\r']).unwrap_or(after.len());
    let line = &text[start..end];

    let help = if line.trim_start_matches(' ').starts_with('\t') {
        "indent with spaces, not tabs"
    } else if line.trim_start().starts_with("```") {
        "remove the lines of backticks, which are Markdown and not YAML"
    } else {
        let remedy = REMEDIES.iter().find(|(symptom, _)| complaint.contains(symptom));
        remedy.map_or("check the indentation, quotes and brackets here and just above", |(_, help)| help)
    };
    let place = match line.trim() {
        "" => String::new(),
        line => format!(" in `{}`", Excerpt(line)),
    };
    Mistake::new(format!("invalid YAML{place}: {}", without_own_position(complaint, lines_before)), help)
}

/// The message already begins with it. A second position, of what was left open, stays.
fn without_own_position(complaint: &str, lines_before: u32) -> String {
    let Some((problem, rest)) = complaint.split_once(" at line ") else { return complaint.to_owned() };
    let context = rest.find(", ").map_or("", |context| &rest[context..]);
    let renumbered = context.split_once(" at line ").and_then(|(what, position)| {
        let (line, column) = position.split_once(' ')?;
        Some(format!("{what} at line {} {column}", lines_before + line.parse::<u32>().ok()?))
    });
    format!("{problem}{}", renumbered.as_deref().unwrap_or(context))
}
