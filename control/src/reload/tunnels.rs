//! `sixway tunnel`: checks each change, and saves and applies the good ones together.

use std::collections::HashSet;

use serde::{Deserialize, Serialize};
use sixway_config::{Action, Diagnostic, Loader, TunnelChange, Warning};

use super::Refusal;
use crate::printable;

/// Of a larger group, only the numbers are logged.
const MAX_LOGGED: usize = 100;

/// The change was made if there is no error.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Outcome {
    pub errors: Vec<Diagnostic>,
    pub warnings: Vec<Warning>,
}

impl Outcome {
    fn failed(errors: Vec<Diagnostic>) -> Self {
        Self { errors, warnings: Vec::new() }
    }
}

/// `commit` saves the loader's changes and puts them to work, or fails and does neither.
pub fn change(
    loader: &mut Loader,
    changes: &[TunnelChange],
    commit: &mut impl FnMut(&mut Loader) -> Result<(), Refusal>,
) -> Vec<Outcome> {
    let mut outcomes = Vec::with_capacity(changes.len());
    let mut rest = changes;
    while let Some(group) = rest.split_off(..group_len(rest)).filter(|group| !group.is_empty()) {
        // If the disk cannot take even one change, trying the others would only hold up other commands.
        if let Err(error) = change_together(loader, group, commit, &mut outcomes) {
            tracing::error!("{} changes of tunnels were refused: {error}", changes.len() - outcomes.len());
            outcomes.resize(changes.len(), Outcome::failed(error.diagnostics));
            break;
        }
    }
    outcomes
}

/// A group ends before it adds a name that it has removed, as the new tunnel would pass for the old, and get its counters.
fn group_len(changes: &[TunnelChange]) -> usize {
    let mut removed = HashSet::new();
    let reuses_a_name = |change: &TunnelChange| {
        removed.extend((change.action == Action::Remove).then(|| change.name.trim().to_owned()));
        change.action == Action::Add && removed.contains(change.name.trim())
    };
    changes.iter().position(reuses_a_name).unwrap_or(changes.len())
}

/// Fails at the first change that cannot be written by itself.
fn change_together(
    loader: &mut Loader,
    changes: &[TunnelChange],
    commit: &mut impl FnMut(&mut Loader) -> Result<(), Refusal>,
    outcomes: &mut Vec<Outcome>,
) -> Result<(), sixway_config::Error> {
    let check = |change| match loader.change_tunnel(change) {
        Ok(warnings) => Outcome { errors: Vec::new(), warnings },
        Err(error) => Outcome::failed(error.diagnostics),
    };
    let checked = Vec::from_iter(changes.iter().map(check));
    let made = Vec::from_iter(
        changes.iter().zip(&checked).filter(|(_, it)| it.errors.is_empty()).map(|(change, _)| change),
    );
    let Err(refusal) = (if made.is_empty() { Ok(()) } else { commit(loader) }) else {
        loader.keep();
        log(&made);
        outcomes.extend(checked);
        return Ok(());
    };
    loader.roll_back();
    match (changes.len(), refusal) {
        (1, Refusal::Unwritable(error)) => return Err(error),
        (1, refusal) => outcomes.push(Outcome::failed(refusal.diagnostics())),
        // Each change succeeds or fails alone, so the halves are tried apart until those at fault are found.
        (len, _) => {
            for half in changes.chunks(len.div_ceil(2)) {
                change_together(loader, half, commit, outcomes)?;
            }
        }
    }
    Ok(())
}

fn log(made: &[&TunnelChange]) {
    if made.len() > MAX_LOGGED {
        return tracing::info!("{} changes of tunnels were made in a batch", made.len());
    }
    for TunnelChange { action, name, settings } in made {
        match action {
            Action::Add => tracing::info!("tunnel {name:?} was added"),
            Action::Set => {
                tracing::info!("tunnel {name:?} was changed: {}", printable::json(settings))
            }
            Action::Remove => tracing::info!("tunnel {name:?} was removed"),
        }
    }
}
