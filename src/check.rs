//! `sixway check`

use std::io::{self, Write};

use sixway_config::{Role, SixRdRole};
use sixway_dataplane::rules::mapping::Mapping;

use crate::options::SoleConfigFile;

#[derive(clap::Args)]
pub struct Arguments {
    #[command(flatten)]
    config: SoleConfigFile,
}

pub fn main(arguments: &Arguments) -> anyhow::Result<()> {
    let (config, warnings) = sixway_config::load_with_warnings(arguments.config.path())?;
    warnings.iter().try_for_each(|warning| writeln!(io::stderr(), "{warning}"))?;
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
    parts.extend(config.six_to_four.map(|settings| match settings.role {
        Role::Relay { .. } => format!("6to4 relay at {}", settings.local),
        Role::Router { .. } => format!("6to4 router at {}", settings.local),
    }));
    for domain in config.six_rd.iter().filter(|it| matches!(it.role, SixRdRole::CustomerEdge { .. })) {
        let delegated = Mapping::new(domain.prefix, domain.ipv4_prefix).delegated_prefix(domain.local);
        parts.extend(delegated.map(|prefix| format!("6rd customer edge with {prefix}")));
    }
    Ok(writeln!(io::stdout(), "ok: {}", parts.join(", "))?)
}
