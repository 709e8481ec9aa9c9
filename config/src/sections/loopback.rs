//! `loopback`.

use std::net::IpAddr;

use ipnet::IpNet;

use super::own_addresses::OwnAddresses;
use crate::error::Mistake;
use crate::reader::Section;
use crate::values::{self, Parsed, is_link_local};

const MAX_ADDRESSES: usize = 256;

pub fn read(file: &Section, own: &mut OwnAddresses) -> Vec<IpAddr> {
    let mut addresses = Vec::new();
    for (index, field) in file.items("loopback").enumerate() {
        if index == MAX_ADDRESSES {
            field.error("this address is one too many", format!("`loopback` has at most {MAX_ADDRESSES}"));
        }
        match field.parse(address) {
            Some(address) => addresses.extend(own.assign(address.into(), None, field).then_some(address)),
            None => own.doubts.add(field.text()),
        }
    }
    addresses
}

/// Routers' configurations write it as a /32 or a /128.
fn address(text: &str) -> Parsed<IpAddr> {
    let address = match text.parse::<IpNet>() {
        Ok(net) if net.prefix_len() == net.max_prefix_len() => values::unicast(&net.addr().to_string())?,
        Ok(net) => {
            return Err(Mistake::new(format!("{net} has a subnet"), format!("write {} alone", net.addr())));
        }
        Err(_) => values::unicast(text)?,
    };
    if is_link_local(address) {
        return Err(Mistake::new(
            format!("{address} is link-local"),
            "give it to a port, or use a routable address",
        ));
    }
    Ok(address)
}
