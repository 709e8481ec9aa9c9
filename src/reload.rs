//! `sixway reload`

use sixway_control::operator::protocol::Request;

use crate::client;
use crate::options::ControlSocket;

#[derive(clap::Args)]
pub struct Arguments {
    #[command(flatten)]
    control: ControlSocket,
    /// Only print what would change
    #[arg(long)]
    dry_run: bool,
    /// Print the errors, warnings and changes as JSON
    #[arg(long)]
    json: bool,
}

pub fn main(arguments: &Arguments) -> anyhow::Result<()> {
    client::print_reply(
        &arguments.control,
        &Request::Reload { dry_run: arguments.dry_run, json: arguments.json },
    )
}
