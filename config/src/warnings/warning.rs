//! A warning, as data and as an operator reads it.

use std::fmt;

use crate::error::escape;

#[derive(Clone, Debug, PartialEq)]
pub struct Warning {
    pub message: String,
    pub help: String,
    /// `None` for one that only counts others.
    pub place: Option<Place>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Place {
    pub file: String,
    /// These two count from 1.
    pub line: u32,
    pub column: u32,
    /// Such as `tunnels.branch.remote`.
    pub key: String,
}

impl fmt::Display for Warning {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        write!(out, "warning: ")?;
        if let Some(Place { file, line, column, key }) = &self.place {
            write!(out, "{}:{line}:{column}: {}: ", escape(file), escape(key))?;
        }
        write!(out, "{}\n  help: {}", escape(&self.message), escape(&self.help))
    }
}
