//! `sixway tunnel`: checks each change, and saves and applies the good ones together.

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

/// `commit` saves the loader's changes and puts them to work, or fails and does neither.
pub fn change(
    loader: &mut Loader,
    changes: &[TunnelChange],
    commit: &mut impl FnMut(&mut Loader) -> Result<(), Refusal>,
) -> Vec<Outcome> {
    let check = |change| match loader.change_tunnel(change) {
        Ok(warnings) => Outcome { errors: Vec::new(), warnings },
        Err(error) => Outcome { errors: error.diagnostics, warnings: Vec::new() },
    };
    let outcomes = Vec::from_iter(changes.iter().map(check));
    let made = Vec::from_iter(
        changes.iter().zip(&outcomes).filter(|(_, it)| it.errors.is_empty()).map(|(change, _)| change),
    );
    let Err(refusal) = (if made.is_empty() { Ok(()) } else { commit(loader) }) else {
        loader.keep();
        log(&made);
        return outcomes;
    };
    loader.roll_back();
    if changes.len() == 1 {
        return vec![Outcome { errors: refusal.diagnostics(), warnings: Vec::new() }];
    }
    // Each change succeeds or fails alone, so the halves are tried apart until those at fault are found.
    changes.chunks(changes.len().div_ceil(2)).flat_map(|half| change(loader, half, commit)).collect()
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
