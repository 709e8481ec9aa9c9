//! `sixway clear`

use sixway_control::operator::protocol::{Clearable, Request};

use crate::client;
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
    /// Those that `show` prints; the Prometheus counters never go back
    Counters,
    /// Those that were learned; static ones stay
    #[command(alias = "neighbours")]
    Neighbors,
    /// Let proxy interfaces that were held off for a loop try again
    ProxyHolds,
}

pub fn main(arguments: &Arguments) -> anyhow::Result<()> {
    let what = match arguments.what {
        What::Counters => Clearable::Counters,
        What::Neighbors => Clearable::Neighbors,
        What::ProxyHolds => Clearable::ProxyHolds,
    };
    client::print_reply(&arguments.control, &Request::Clear(what))
}
