use std::fmt::Display;

/// What failed, and how to mend it.
#[derive(Debug, thiserror::Error)]
#[error("{problem}\n  help: {remedy}")]
pub struct Error {
    problem: String,
    remedy: String,
}

impl Error {
    pub(crate) fn new(problem: impl Into<String>, remedy: impl Into<String>) -> Self {
        Self { problem: problem.into(), remedy: remedy.into() }
    }

    /// Names the thing that the problem is with.
    pub(crate) fn about(self, subject: impl Display) -> Self {
        Self { problem: format!("{subject}: {}", self.problem), ..self }
    }
}
