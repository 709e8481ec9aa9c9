//! Mistakes: what is wrong, where, and how to mend it.

use std::fmt;
use std::path::Path;

use crate::diagnostic::{Diagnostic, Place, escape};

/// Everything that is wrong with the files. Its `Display` is the whole message.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub struct Error {
    /// Never empty.
    pub diagnostics: Vec<Diagnostic>,
    /// How many more there are.
    pub omitted: usize,
}

/// A file keeps its number for as long as the configuration has it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct FileId(pub u32);

impl FileId {
    pub const MAIN: Self = Self(0);
    /// The tunnel of a command, until it has a place in a file.
    pub const COMMAND: Self = Self(u32::MAX);

    pub fn index(self) -> usize {
        self.0 as usize
    }
}

/// Where something is written.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Location {
    pub file: FileId,
    pub line: u32,
    pub column: u32,
}

#[derive(Debug)]
pub(crate) struct Mistake {
    pub problem: String,
    pub help: String,
    /// What this one collides with.
    pub other: Option<Location>,
}

/// A mistake that keeps a text from being parsed.
#[derive(Debug)]
pub(crate) struct SyntaxError {
    pub offset: u32,
    pub mistake: Mistake,
}

/// A value's place in the files and in the tree.
#[derive(Clone, Debug)]
pub(crate) struct Site {
    pub location: Location,
    /// Empty where no key is at fault.
    pub key_path: String,
}

impl Mistake {
    pub fn into_line(self) -> String {
        format!("{}; {}", self.problem, self.help)
    }

    pub fn new(problem: impl Into<String>, help: impl Into<String>) -> Self {
        Self { problem: problem.into(), help: help.into(), other: None }
    }

    /// Its message then ends with that place.
    pub fn against(self, other: impl Into<Location>) -> Self {
        Self { other: Some(other.into()), ..self }
    }

    pub fn at(self, offset: usize) -> SyntaxError {
        SyntaxError { offset: offset as u32, mistake: self }
    }

    pub fn of_file(self, path: &Path) -> Error {
        let place = Place { file: Some(path.to_string_lossy().into_owned()), ..Place::default() };
        Diagnostic { place, message: self.problem, help: self.help }.into()
    }
}

impl From<Diagnostic> for Error {
    fn from(diagnostic: Diagnostic) -> Self {
        Self { diagnostics: vec![diagnostic], omitted: 0 }
    }
}

impl fmt::Display for Error {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let mut blocks = Vec::from_iter(self.diagnostics.iter().map(|it| format!("error: {it}")));
        if self.omitted > 0 {
            let file = self.diagnostics.last().and_then(|last| last.place.file.as_ref());
            let file = file.map(|file| escape(file) + ": ").unwrap_or_default();
            blocks.push(format!("error: {file}{} more not shown", self.omitted));
        }
        out.write_str(&blocks.join("\n"))
    }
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
