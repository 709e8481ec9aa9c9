//! The addresses that the box answers to.

use std::collections::hash_map::Entry::{Occupied, Vacant};
use std::collections::{HashMap, HashSet};
use std::net::{IpAddr, Ipv4Addr};

use ipnet::IpNet;

use super::local::PortLocals;
use crate::error::{Location, Mistake};
use crate::model::{PortIndex, TunnelIndex};
use crate::reader::Field;
use crate::values::{broadcast_of, is_link_local, with_usual_length};

/// What to do behind a NAT, where `local` is only an outer address.
pub const USE_PRIVATE_ADDRESS: &str = "that is the port's private address, and not the public one";
/// Likewise, where the box's IPv6 prefix is made from `local`.
pub const USE_CONFIGURED_TUNNEL: &str = "this cannot work, since the IPv6 prefix is made from `local`: \
    run it on the NAT's own router, or use a tunnel whose `local` is the port's private address";

const GIVE_THE_PEER: &str = "give the address of the other node";

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Link {
    Port(PortIndex),
    Tunnel(TunnelIndex),
}

/// Those of the ports, `loopback`, 6to4 and 6rd. The tunnels' are in the index of tunnels.
#[derive(Default)]
pub struct OwnAddresses {
    /// A link-local address is unique only on its link.
    assigned: HashMap<(IpAddr, Option<Link>), Location>,
    ipv4: HashSet<IpAddr>,
    anycast: HashMap<IpAddr, Location>,
    broadcasts: HashMap<IpAddr, (IpNet, Location)>,
    pub doubts: Doubts,
    pub ports: PortLocals,
}

/// What unreadable addresses may have meant, so that they cause no further errors.
#[derive(Default)]
pub struct Doubts(HashSet<IpNet>);

impl Doubts {
    pub fn add(&mut self, unreadable: &str) {
        let address = unreadable.split('/').next().and_then(|address| address.parse().ok());
        let whole_family =
            if unreadable.contains(':') { IpNet::V6(<_>::default()) } else { IpNet::default() };
        self.0.insert(address.map_or(whole_family, |address| with_usual_length(address).trunc()));
    }

    pub fn cover(&self, address: IpAddr) -> bool {
        let subnets = [with_usual_length(address), IpNet::new_assert(address, 0)];
        subnets.iter().any(|subnet| self.0.contains(&subnet.trunc()))
    }
}

pub fn already_assigned(address: IpAddr) -> Mistake {
    let help = "an address belongs to one port or tunnel or to `loopback`, and is listed once";
    Mistake::new(format!("{address} is already assigned"), help)
}

pub fn not_a_peer(own: IpAddr) -> Mistake {
    Mistake::new(format!("{own} is this box's own address"), GIVE_THE_PEER)
}

impl OwnAddresses {
    /// False, with an error, if the address is taken. A loopback address has no link.
    pub fn assign(&mut self, subnet: IpNet, link: Option<Link>, field: Field) -> bool {
        let address = subnet.addr();
        if address.is_ipv4() {
            self.ipv4.insert(address);
            self.check_not_broadcast(address, field);
            if let Some(broadcast) = broadcast_of(subnet) {
                self.broadcasts.insert(broadcast, (subnet, field.location()));
                if let Some(&own) = self.assigned.get(&(broadcast, None)) {
                    field.refuse(is_broadcast(broadcast, subnet).against(own));
                }
            }
        }
        match self.assigned.entry((address, link.filter(|_| is_link_local(address)))) {
            Occupied(first) => {
                field.refuse(already_assigned(address).against(*first.get()));
                false
            }
            Vacant(slot) => {
                slot.insert(field.location());
                true
            }
        }
    }

    pub fn serve_anycast(&mut self, address: Ipv4Addr, field: Field) {
        self.check_not_broadcast(address.into(), field);
        self.anycast.insert(address.into(), field.location());
    }

    fn check_not_broadcast(&self, own: IpAddr, field: Field) {
        if let Some(&(subnet, location)) = self.broadcasts.get(&own) {
            field.refuse(is_broadcast(own, subnet).against(location));
        }
    }

    pub fn has(&self, routable: IpAddr) -> bool {
        self.assigned.contains_key(&(routable, None))
    }

    /// Those that are unique in the whole box.
    pub fn routable(&self) -> impl Iterator<Item = (IpAddr, Location)> {
        self.assigned
            .iter()
            .filter(|((_, link), _)| link.is_none())
            .map(|(&(address, _), &location)| (address, location))
    }

    pub fn has_same_ipv4(&self, other: &Self) -> bool {
        let keys = |it: &Self| {
            (
                HashSet::<IpAddr>::from_iter(it.anycast.keys().copied()),
                HashSet::<IpAddr>::from_iter(it.broadcasts.keys().copied()),
            )
        };
        self.ipv4 == other.ipv4 && keys(self) == keys(other)
    }

    /// `behind_nat` says what to do there. Adding the NAT's public address to a port would load, and
    /// receive nothing.
    pub fn check_local(&self, local: Ipv4Addr, field: Field, behind_nat: &str) {
        if !self.ipv4.contains(&local.into()) && !self.doubts.cover(local.into()) && !self.ports.has_shared()
        {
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
        if let Some(&own) = own.or_else(|| self.anycast.get(&address)) {
            field.refuse(not_a_peer(address).against(own));
        } else if let Some(&(subnet, location)) = self.broadcasts.get(&address) {
            field.refuse(
                Mistake { help: GIVE_THE_PEER.to_owned(), ..is_broadcast(address, subnet) }.against(location),
            );
        } else if link.is_none() && self.ipv4.contains(&address) {
            field.refuse(not_a_peer(address));
        }
    }
}

fn is_broadcast(address: IpAddr, subnet: IpNet) -> Mistake {
    Mistake::new(
        format!("{address} is the broadcast address of {subnet}"),
        "use a host's address, or change that subnet",
    )
}
