//! What a reload would change, and whether it may.

mod changes;
mod file;
mod restart;
mod settings;

use std::time::Duration;

use sixway_config::{Config, Warning};

use crate::stopping::Stopping;
pub use changes::Changes;
pub use file::load_when_settled;

/// A reload that was applied, or in a dry run would be.
pub struct Reloaded {
    pub changes: Changes,
    /// Of the whole file, and not only of what changed.
    pub warnings: Vec<Warning>,
}

/// Whichever it is, the box goes on as it was.
#[derive(Debug, thiserror::Error)]
pub enum Refusal {
    #[error(transparent)]
    Config(#[from] sixway_config::Error),
    #[error("{}  help: nothing was applied; undo that and reload, or restart sixway", needs_restart(.0))]
    NeedsRestart(Vec<String>),
    #[error(
        "error: {0}: the file keeps changing\n  help: write the new file beside it, and rename that into place"
    )]
    Unsettled(String),
    #[error("error: {0}: it is not a regular file, and cannot be read again\n  help: restart sixway")]
    NotAFile(String),
    #[error("error: {0}")]
    HostInterface(#[from] sixway_dpdk::Error),
    #[error(transparent)]
    Stopping(#[from] Stopping),
}

fn needs_restart(keys: &[String]) -> String {
    keys.iter().map(|key| format!("error: {key}: this change needs a restart\n")).collect()
}

/// Of the reloads that were not dry runs.
#[derive(Clone, Debug, Default)]
pub struct History {
    pub ok: u64,
    pub rejected: u64,
    /// `None` if the last was applied.
    pub last_error: Option<String>,
    /// Of the last that was applied.
    pub last_duration: Duration,
}

/// Things are known by their names, so the order of the file does not count.
pub fn compare(running: &Config, new: &Config) -> Result<Changes, Refusal> {
    let keys = restart::keys_that_differ(running, new);
    if keys.is_empty() { Ok(Changes::between(running, new)) } else { Err(Refusal::NeedsRestart(keys)) }
}
