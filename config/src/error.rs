//! The message that an operator reads: where, what, and how to mend it.

use std::fmt;

use crate::lines::Lines;

/// Everything that is wrong with a file. Its `Display` is the whole message.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[error("{message}")]
pub struct Error {
    message: String,
}

#[derive(Debug)]
pub(crate) struct Mistake {
    pub problem: String,
    pub help: String,
    /// The offset of what this one collides with.
    pub other: Option<u32>,
}

/// A mistake and its place in the file.
#[derive(Debug)]
pub(crate) struct Finding {
    pub offset: u32,
    /// Empty where no key is at fault.
    pub key_path: String,
    pub mistake: Mistake,
}

impl Mistake {
    pub fn into_line(self) -> String {
        format!("{}; {}", self.problem, self.help)
    }

    pub fn new(problem: impl Into<String>, help: impl Into<String>) -> Self {
        Self { problem: problem.into(), help: help.into(), other: None }
    }

    pub fn at(self, offset: usize) -> Finding {
        Finding { offset: offset as u32, key_path: String::new(), mistake: self }
    }
}

impl Error {
    pub(crate) fn of_file(file_name: &str, mistake: Mistake) -> Self {
        Self { message: block(file_name, &mistake.problem, &mistake.help) }
    }

    pub(crate) fn new(file_name: &str, text: &str, findings: Vec<Finding>, omitted: usize) -> Self {
        let lines = Lines::new(text);
        let render = |Finding { offset, key_path, mistake }| {
            let (line, column) = lines.locate(offset);
            let mut place = format!("{file_name}:{line}:{column}");
            if !key_path.is_empty() {
                place += &format!(": {key_path}");
            }
            let other = mistake.other.map(|other| format!(" (line {})", lines.locate(other).0));
            block(&place, &(mistake.problem + &other.unwrap_or_default()), &mistake.help)
        };
        let mut blocks: Vec<String> = findings.into_iter().map(render).collect();
        if omitted > 0 {
            blocks.push(format!("error: {}: {omitted} more not shown", escape(file_name)));
        }
        Self { message: blocks.join("\n") }
    }
}

fn block(place: &str, problem: &str, help: &str) -> String {
    format!("error: {}: {}\n  help: {}", escape(place), escape(problem), escape(help))
}

/// Spells out what a terminal would obey or hide.
pub(crate) fn escape(text: &str) -> String {
    let mut escaped = String::with_capacity(text.len());
    for character in text.chars() {
        match character {
            '"' | '\'' | '\\' => escaped.push(character),
            _ => escaped.extend(character.escape_debug()),
        }
    }
    escaped
}

/// Text from the file, cut short if it would drown the message.
pub(crate) struct Excerpt<'a>(pub &'a str);

impl fmt::Display for Excerpt<'_> {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        const MAX_CHARACTERS: usize = 120;
        match self.0.char_indices().nth(MAX_CHARACTERS) {
            Some((end, _)) => write!(f, "{}...", &self.0[..end]),
            None => f.write_str(self.0),
        }
    }
}

pub(crate) fn quoted(text: &str) -> String {
    format!("\"{}\"", Excerpt(text))
}
