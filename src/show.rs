//! `sixway show`

use sixway_control::operator::protocol::{Request, Topic};

use crate::client;
use crate::options::ControlSocket;

#[derive(clap::Args)]
pub struct Arguments {
    #[command(subcommand)]
    what: What,
    #[command(flatten)]
    control: ControlSocket,
    /// Print JSON in place of a table
    #[arg(long, global = true)]
    json: bool,
}

#[derive(clap::Subcommand)]
enum What {
    /// Whether it forwards, its workers, and what became of the packets
    Status,
    /// Links, addresses and counters
    Ports,
    /// Configured tunnels, or one of them in detail
    Tunnels {
        /// A name, a far end's IPv4 address, or an IPv6 address that is routed into the tunnel
        #[arg(value_name = "NAME|ADDRESS")]
        name: Option<String>,
    },
    /// Every route, and whether it is in use
    Routes {
        /// Only the route that this address takes
        address: Option<std::net::IpAddr>,
    },
    /// The routers that routes lead to, and whether they answer
    NextHops,
    /// Static and learned neighbors
    #[command(alias = "neighbours")]
    Neighbors,
    /// Each proxy's interfaces, and why one is not forwarding
    Proxy,
    /// Dropped packets, by reason
    Drops {
        /// List the reasons that have not occurred too
        #[arg(long)]
        all: bool,
    },
    /// The busiest and the most dropped IPv4 sites and native sources
    Sites,
}

pub fn main(arguments: &Arguments) -> anyhow::Result<()> {
    let topic = match &arguments.what {
        What::Status => Topic::Status,
        What::Ports => Topic::Ports,
        What::Tunnels { name } => Topic::Tunnels(name.clone()),
        What::Routes { address } => address.map_or(Topic::Routes, Topic::RoutesTo),
        What::NextHops => Topic::NextHops,
        What::Neighbors => Topic::Neighbors,
        What::Proxy => Topic::Proxy,
        &What::Drops { all } => Topic::Drops { all },
        What::Sites => Topic::Sites,
    };
    client::print_reply(&arguments.control, &Request::Show { topic, json: arguments.json })
}
