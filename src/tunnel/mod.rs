//! `sixway tunnel`

mod batch;

use std::io::{self, Write};

use anyhow::ensure;
use sixway_config::{Action, TunnelChange};
use sixway_control::operator::protocol::Request;
use sixway_control::printable::printable;
use sixway_control::reload::tunnels::Outcome;

use crate::client::Client;
use crate::options::ControlSocket;

#[derive(clap::Args)]
pub struct Arguments {
    #[command(subcommand)]
    what: What,
    #[command(flatten)]
    control: ControlSocket,
}

#[derive(clap::Subcommand)]
enum What {
    /// Make a tunnel
    Add(Settings),
    /// Change some keys of a tunnel; KEY= returns one to its default
    Set(Settings),
    /// Remove a tunnel
    Remove { name: String },
    /// Read changes as JSON lines, and print a JSON result for each; the status is 1 if any fails
    ///
    /// A line is such as {"action": "set", "name": "alice", "remote": "198.51.100.7"}, where the action is
    /// add, set or remove, and null returns a key to its default.
    Batch {
        /// In place of the standard input
        file: Option<std::path::PathBuf>,
    },
}

#[derive(clap::Args)]
struct Settings {
    name: String,
    /// The keys of the file, each with a value in YAML, as in routes=[2001:db8:7::/48,3fff::/48]
    #[arg(value_name = "KEY=VALUE")]
    settings: Vec<String>,
}

pub fn main(Arguments { what, control }: &Arguments) -> anyhow::Result<()> {
    let (action, name, settings, done) = match what {
        What::Add(Settings { name, settings }) => (Action::Add, name, &settings[..], "added"),
        What::Set(Settings { name, settings }) => (Action::Set, name, &settings[..], "changed"),
        What::Remove { name } => (Action::Remove, name, &[][..], "removed"),
        What::Batch { file } => return batch::run(control, file.as_deref()),
    };
    let Outcome { errors, warnings } =
        send(control, vec![TunnelChange::from_arguments(action, name, settings)?])?.remove(0);
    if !errors.is_empty() {
        return Err(sixway_config::Error { diagnostics: errors, omitted: 0 }.into());
    }
    warnings.iter().try_for_each(|warning| writeln!(io::stderr(), "{warning}"))?;
    Ok(writeln!(io::stdout(), "{done} tunnel {}", printable(name))?)
}

/// Returns an outcome for each.
fn send(control: &ControlSocket, changes: Vec<TunnelChange>) -> anyhow::Result<Vec<Outcome>> {
    let (count, mut reply) = (changes.len(), Vec::new());
    Client::send(control, &Request::Tunnels(changes))?.next_with_text_to(&mut reply)?;
    let outcomes: Vec<Outcome> =
        serde_json::Deserializer::from_slice(&reply).into_iter().collect::<Result<_, _>>()?;
    ensure!(outcomes.len() == count, "sixway has answered {} of {count} changes", outcomes.len());
    Ok(outcomes)
}
