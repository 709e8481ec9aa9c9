//! `sixway check`

use std::io::{self, Write};

use serde::Serialize;
use sixway_config::{Config, Diagnostic, Loader, Role, SixRdRole, Warning, followed_port};
use sixway_control::printable;
use sixway_dataplane::rules::mapping::Mapping;

use crate::options::SoleConfigFile;

#[derive(clap::Args)]
pub struct Arguments {
    #[command(flatten)]
    config: SoleConfigFile,
    /// Print the errors and warnings as JSON
    #[arg(long)]
    json: bool,
}

#[derive(Serialize)]
struct Report<'a> {
    ok: bool,
    errors: &'a [Diagnostic],
    warnings: &'a [Warning],
    summary: Option<&'a str>,
}

pub fn main(arguments: &Arguments) -> anyhow::Result<()> {
    // Freeing a million tunnels one by one would only delay the exit.
    let loader = Loader::open(arguments.config.path()).map(std::mem::ManuallyDrop::new);
    let warnings = loader.as_ref().map(|loader| loader.warnings()).unwrap_or_default();
    let outcome = loader.map(|loader| summary(&loader.config()));
    if arguments.json {
        let errors = outcome.as_ref().err().map_or(&[][..], |error| &error.diagnostics);
        let report =
            Report { ok: outcome.is_ok(), errors, warnings: &warnings, summary: outcome.as_deref().ok() };
        writeln!(io::stdout(), "{}", printable::indented_json(&report))?;
        return Ok(outcome.map(drop)?);
    }
    warnings.iter().try_for_each(|warning| writeln!(io::stderr(), "{warning}"))?;
    Ok(writeln!(io::stdout(), "ok: {}", outcome?)?)
}

fn summary(config: &Config) -> String {
    let counts = [
        (config.ports.len(), "port", "ports"),
        (config.routes.len(), "route", "routes"),
        (config.tunnels.len(), "tunnel", "tunnels"),
        (config.six_rd.len(), "6rd domain", "6rd domains"),
        (config.proxies.len(), "ND proxy", "ND proxies"),
    ];
    let present = counts.into_iter().filter(|&(count, ..)| count > 0);
    let mut parts: Vec<_> = present
        .map(|(count, one, many)| format!("{count} {}", if count == 1 { one } else { many }))
        .collect();
    let place = |local| match followed_port(local) {
        Some(port) => format!("on port {}", config.ports[port].name),
        None => format!("at {local}"),
    };
    parts.extend(config.six_to_four.as_ref().map(|settings| match settings.role {
        Role::Relay { .. } => format!("6to4 relay {}", place(settings.local)),
        Role::Router { .. } => format!("6to4 router {}", place(settings.local)),
    }));
    for domain in config.six_rd.iter().filter(|it| matches!(it.role, SixRdRole::CustomerEdge { .. })) {
        let delegated = Mapping::new(domain.prefix, domain.ipv4_prefix).delegated_prefix(domain.local);
        parts.push(match delegated.filter(|_| followed_port(domain.local).is_none()) {
            Some(prefix) => format!("6rd customer edge with {prefix}"),
            None => format!("6rd customer edge {}", place(domain.local)),
        });
    }
    parts.join(", ")
}
