//! An error or a warning, as data and as an operator reads it.

use std::fmt;
use std::ops::Deref;

use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Diagnostic {
    #[serde(flatten)]
    pub place: Place,
    pub message: String,
    pub help: String,
}

/// As much of it as is known.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Place {
    pub file: Option<String>,
    /// These two count from 1.
    pub line: Option<u32>,
    pub column: Option<u32>,
    /// Such as `tunnels.branch.remote`.
    pub key: Option<String>,
}

/// Of something that is valid, but cannot work.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Warning(pub Diagnostic);

impl Diagnostic {
    pub fn new(message: impl Into<String>, help: impl Into<String>) -> Self {
        Self { place: Place::default(), message: message.into(), help: help.into() }
    }

    pub fn about(self, key: impl Into<String>) -> Self {
        Self { place: Place { key: Some(key.into()), ..self.place }, ..self }
    }
}

/// What follows `error: ` or `warning: `.
impl fmt::Display for Diagnostic {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let Place { file, line, column, key } = &self.place;
        if let Some(file) = file {
            write!(out, "{}", escape(file))?;
            line.iter().chain(column).try_for_each(|number| write!(out, ":{number}"))?;
            write!(out, ": ")?;
        }
        key.iter().try_for_each(|key| write!(out, "{}: ", escape(key)))?;
        write!(out, "{}\n  help: {}", escape(&self.message), escape(&self.help))
    }
}

impl Deref for Warning {
    type Target = Diagnostic;

    fn deref(&self) -> &Diagnostic {
        &self.0
    }
}

impl fmt::Display for Warning {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        write!(out, "warning: {}", self.0)
    }
}

/// Spells out what a terminal would obey or hide.
pub fn escape(text: &str) -> String {
    let mut escaped = String::with_capacity(text.len());
    for character in text.chars() {
        match character {
            '"' | '\'' | '\\' => escaped.push(character),
            _ => escaped.extend(character.escape_debug()),
        }
    }
    escaped
}
