//! `sixway reload`

use std::io::Write;

use serde::Serialize;
use sixway_config::{Diagnostic, Warning};

use super::protocol::{Frame, Reply};
use super::{Appliance, Failure, table};
use crate::reload::{Changes, Refusal, Reloaded};

#[derive(Serialize)]
struct Report<'a> {
    ok: bool,
    dry_run: bool,
    errors: Vec<Diagnostic>,
    warnings: &'a [Warning],
    #[serde(flatten)]
    changes: &'a Changes,
}

pub(super) fn reload(
    dry_run: bool,
    json: bool,
    appliance: &impl Appliance,
    reply: &mut Reply<impl Write>,
) -> Result<(), Failure> {
    let outcome = appliance.reload(dry_run);
    if json {
        let (nothing, errors) =
            (Reloaded::default(), outcome.as_ref().err().map(Refusal::diagnostics).unwrap_or_default());
        let Reloaded { changes, warnings } = outcome.as_ref().unwrap_or(&nothing);
        table::write_object(reply, &Report { ok: outcome.is_ok(), dry_run, errors, warnings, changes })?;
        return Ok(outcome.map(drop)?);
    }
    let Reloaded { changes, warnings } = outcome?;
    warnings.iter().try_for_each(|warning| reply.send(Frame::Warning(warning.to_string())))?;
    let outcome = if dry_run { "dry run, nothing applied" } else { "reloaded" };
    Ok(writeln!(reply, "{changes}{outcome}: {}", changes.summary())?)
}
