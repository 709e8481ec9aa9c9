//! `sixway ping`

use std::net::IpAddr;

use sixway_control::operator::MAX_PING_SIZE;
use sixway_control::operator::protocol::{PingRequest, Request};

use crate::client;
use crate::options::ControlSocket;

#[derive(clap::Args)]
pub struct Arguments {
    #[command(flatten)]
    control: ControlSocket,
    /// IPv4 or IPv6. A link-local one is followed by % and the name of its port or tunnel
    #[arg(value_parser = scoped_address)]
    address: (IpAddr, Option<String>),
    /// How many requests to send, one a second
    #[arg(short = 'n', long, short_alias = 'c', default_value_t = 3, value_parser = clap::value_parser!(u16).range(1..))]
    count: u16,
    /// Bytes of data, after the IP and ICMP headers
    #[arg(long, value_name = "BYTES", default_value_t = 56, value_parser = clap::value_parser!(u16).range(..=i64::from(MAX_PING_SIZE)))]
    size: u16,
    /// One of the box's own addresses
    #[arg(long, value_name = "ADDRESS")]
    source: Option<IpAddr>,
    /// The hop limit, or the TTL
    #[arg(long, value_name = "N", default_value_t = 64, value_parser = clap::value_parser!(u8).range(1..))]
    hop_limit: u8,
}

pub fn main(arguments: &Arguments) -> anyhow::Result<()> {
    let (&Arguments { count, size, source, hop_limit, .. }, (address, zone)) =
        (arguments, arguments.address.clone());
    client::print_reply(
        &arguments.control,
        &Request::Ping(PingRequest { address, zone, source, count, size, hop_limit }),
    )
}

/// RFC 4007 §11.
fn scoped_address(text: &str) -> Result<(IpAddr, Option<String>), &'static str> {
    let (address, zone) =
        text.split_once('%').map_or((text, None), |(address, zone)| (address, Some(zone.to_owned())));
    Ok((address.parse().or(Err("give an IP address; names are not looked up"))?, zone))
}
