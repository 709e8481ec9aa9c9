//! `local`, which is an IPv4 address or the name of a port.

use std::collections::HashMap;
use std::net::{IpAddr, Ipv4Addr};

use super::port_draft::Draft;
use crate::error::{Mistake, quoted};
use crate::model::{followed_port, following};
use crate::reader::Field;
use crate::values::Parsed;

/// What each port's name stands for. `None` for one that has no IPv4 address.
#[derive(Default, PartialEq)]
pub struct PortLocals(HashMap<String, Option<Ipv4Addr>>);

impl PortLocals {
    pub fn new(ports: &[Draft]) -> Self {
        let local = |(index, port): (_, &Draft)| {
            let mut own = port.addresses.iter().map(|net| net.addr());
            let first = own.find_map(|own| if let IpAddr::V4(own) = own { Some(own) } else { None });
            (port.name.to_owned(), if port.shared { Some(following(index)) } else { first })
        };
        Self(ports.iter().enumerate().map(local).collect())
    }

    /// If so, the box may have any address.
    pub fn has_shared(&self) -> bool {
        self.0.values().any(|local| local.and_then(followed_port).is_some())
    }

    /// `address` is the parser for an address, which a port's must satisfy too.
    pub fn parse(&self, text: &str, address: fn(&str) -> Parsed<Ipv4Addr>) -> Parsed<Ipv4Addr> {
        address(text).or_else(|mistake| match self.0.get(text) {
            Some(&Some(local)) if followed_port(local).is_some() => Ok(local),
            Some(Some(local)) => address(&local.to_string()),
            Some(None) => Err(Mistake::new(
                format!("port {} has no IPv4 address", quoted(text)),
                "give it one in `addresses`, or add `shared: true` to use the one that Linux has there",
            )),
            None if text.starts_with(char::is_alphabetic) && !text.contains([':', '.']) => Err(Mistake::new(
                format!("{} is neither an IPv4 address nor a port's name", quoted(text)),
                "write an address as in 192.0.2.1, or a name that is under `ports`",
            )),
            None => Err(mistake),
        })
    }
}

/// For messages, which must not show the address that stands for a shared port.
pub fn as_written(local: Ipv4Addr, field: Field) -> String {
    followed_port(local).map_or_else(|| local.to_string(), |_| format!("port {}", quoted(field.text())))
}
