//! What a reload would change, and whether it may.

mod changes;
mod restart;
mod settings;
pub mod tunnels;

use std::time::Duration;

use sixway_config::{Config, Diagnostic, Loader, SaveError, Warning};

use crate::stopping::Stopping;
pub use changes::Changes;

/// A reload that was applied, or in a dry run would be.
#[derive(Default)]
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
    #[error(transparent)]
    Unwritable(sixway_config::Error),
    #[error("{}  help: {RESTART_HELP}", needs_restart(.0))]
    NeedsRestart(Vec<String>),
    #[error("error: {0}")]
    HostInterface(#[from] sixway_dpdk::Error),
    #[error(transparent)]
    Stopping(#[from] Stopping),
}

impl From<SaveError> for Refusal {
    fn from(error: SaveError) -> Self {
        match error {
            SaveError::Refused(error) => Self::Config(error),
            SaveError::Unwritable(error) => Self::Unwritable(error),
        }
    }
}

const NEEDS_RESTART: &str = "this change needs a restart";
const RESTART_HELP: &str = "nothing was applied; undo that and reload, or restart sixway";

fn needs_restart(keys: &[String]) -> String {
    keys.iter().map(|key| format!("error: {key}: {NEEDS_RESTART}\n")).collect()
}

impl Refusal {
    pub fn diagnostics(&self) -> Vec<Diagnostic> {
        match self {
            Refusal::Config(error) | Refusal::Unwritable(error) => error.diagnostics.clone(),
            Refusal::NeedsRestart(keys) => {
                keys.iter().map(|key| Diagnostic::new(NEEDS_RESTART, RESTART_HELP).about(key)).collect()
            }
            other => {
                let text = other.to_string();
                let (message, help) = text.split_once("\n  help: ").unwrap_or((&text, "try again"));
                vec![Diagnostic::new(message.trim_start_matches("error: "), help)]
            }
        }
    }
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

/// Reads the files that have changed, and gives the result to `apply`, which in a dry run only checks it.
pub fn reload(
    loader: &mut Loader,
    dry_run: bool,
    apply: impl FnOnce(Config) -> Result<(), Refusal>,
) -> Result<Reloaded, Refusal> {
    let running = loader.config();
    loader.reload()?;
    let outcome = replace(&running, loader, apply);
    if outcome.is_ok() && !dry_run {
        loader.keep()
    } else {
        loader.roll_back()
    }
    outcome
}

/// Things are known by their names, so the order of the files does not count.
pub fn replace(
    running: &Config,
    loader: &Loader,
    apply: impl FnOnce(Config) -> Result<(), Refusal>,
) -> Result<Reloaded, Refusal> {
    let new = loader.config();
    let keys = restart::keys_that_differ(running, &new);
    if !keys.is_empty() {
        return Err(Refusal::NeedsRestart(keys));
    }
    let changes = Changes::between(running, &new);
    apply(new)?;
    Ok(Reloaded { changes, warnings: loader.warnings() })
}
