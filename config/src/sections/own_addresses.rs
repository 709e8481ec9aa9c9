//! The addresses that the box answers to.

use std::collections::hash_map::Entry::{Occupied, Vacant};
use std::collections::{HashMap, HashSet};
use std::net::{IpAddr, Ipv4Addr};

use ipnet::IpNet;

use crate::model::{PortIndex, TunnelIndex};
use crate::reader::Field;
use crate::values::{broadcast_of, is_link_local, with_usual_length};

/// What to do behind a NAT, where `local` is only an outer address.
pub const USE_PRIVATE_ADDRESS: &str = "that is the port's private address, and not the public one";
/// Likewise, where the box's IPv6 prefix is made from `local`.
pub const USE_CONFIGURED_TUNNEL: &str = "this cannot work, since the IPv6 prefix is made from `local`: \
    run it on the NAT's own router, or use a tunnel whose `local` is the port's private address";

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Link {
    Port(PortIndex),
    Tunnel(TunnelIndex),
}

#[derive(Default)]
pub struct OwnAddresses<'a> {
    /// A link-local address is unique only on its link.
    assigned: HashMap<(IpAddr, Option<Link>), Field<'a>>,
    ipv4: HashSet<IpAddr>,
    anycast: HashMap<IpAddr, Field<'a>>,
    broadcasts: HashMap<IpAddr, Field<'a>>,
    /// What unreadable addresses may have meant, so that they cause no further errors.
    doubtful: HashSet<IpNet>,
}

impl<'a> OwnAddresses<'a> {
    /// False, with an error, if the address is taken. A loopback address has no link.
    pub fn assign(&mut self, subnet: IpNet, link: Option<Link>, field: Field<'a>) -> bool {
        let address = subnet.addr();
        if address.is_ipv4() {
            self.ipv4.insert(address);
            self.check_not_broadcast(address, field);
            if let Some(broadcast) = broadcast_of(subnet) {
                self.broadcasts.insert(broadcast, field);
                if let Some(&own) = self.assigned.get(&(broadcast, None)) {
                    self.check_not_broadcast(broadcast, own);
                }
            }
        }
        match self.assigned.entry((address, link.filter(|_| is_link_local(address)))) {
            Occupied(first) => {
                let help = "an address belongs to one port or tunnel or to `loopback`, and is listed once";
                field.collides(*first.get(), format!("{address} is already assigned"), help);
                false
            }
            Vacant(slot) => {
                slot.insert(field);
                true
            }
        }
    }

    pub fn serve_anycast(&mut self, address: Ipv4Addr, field: Field<'a>) {
        self.check_not_broadcast(address.into(), field);
        self.anycast.insert(address.into(), field);
    }

    fn check_not_broadcast(&self, own: IpAddr, field: Field) {
        if let Some(&subnet) = self.broadcasts.get(&own) {
            let problem = format!("{own} is the broadcast address of {}", subnet.text());
            field.collides(subnet, problem, "use a host's address, or change that subnet");
        }
    }

    pub fn doubt(&mut self, unreadable: &str) {
        let address = unreadable.split('/').next().and_then(|address| address.parse().ok());
        let whole_family =
            if unreadable.contains(':') { IpNet::V6(<_>::default()) } else { IpNet::default() };
        self.doubtful.insert(address.map_or(whole_family, |address| with_usual_length(address).trunc()));
    }

    pub fn is_in_doubt(&self, address: IpAddr) -> bool {
        let subnets = [with_usual_length(address), IpNet::new_assert(address, 0)];
        subnets.iter().any(|subnet| self.doubtful.contains(&subnet.trunc()))
    }

    /// `behind_nat` says what to do there. Adding the NAT's public address to a port would load, and
    /// receive nothing.
    pub fn check_local(&self, local: Ipv4Addr, field: Field, behind_nat: &str) {
        if !self.ipv4.contains(&local.into()) && !self.is_in_doubt(local.into()) {
            let help = format!(
                "use an address from a port's `addresses` or from `loopback`; behind a NAT, {behind_nat}; \
                 add {local} to a port only if packets arrive with that destination"
            );
            field.error(format!("{local} is not the address of any port"), help);
        }
    }

    /// Checks that `address`, reached over `link` if that is known, can be another node's.
    pub fn check_peer(&self, address: IpAddr, link: Option<Link>, field: Field) {
        let own = self.assigned.get(&(address, link.filter(|_| is_link_local(address))));
        let help = "give the address of the other node";
        if let Some(&own) = own.or_else(|| self.anycast.get(&address)) {
            field.collides(own, format!("{address} is this box's own address"), help);
        } else if let Some(&subnet) = self.broadcasts.get(&address) {
            field.collides(subnet, format!("{address} is the broadcast address of {}", subnet.text()), help);
        } else if link.is_none() && self.ipv4.contains(&address) {
            field.error(format!("{address} is this box's own address"), help);
        }
    }
}
