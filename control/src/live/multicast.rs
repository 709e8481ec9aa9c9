//! Tells the cards which multicast groups the box wants. Most accept all multicast anyway, but an untrusted
//! virtual function accepts only these.

use std::collections::BTreeSet;
use std::fs;

use sixway_dataplane::PortId;
use sixway_dataplane::fib::Fib;
use sixway_dataplane::wire::ipv6::ALL_NODES;
use sixway_dpdk::Dpdk;

use super::hosts::Hosts;

pub(super) fn program_cards(dpdk: &Dpdk, fib: &Fib, hosts: &Hosts) {
    if !dpdk.ports().iter().any(|port| port.has_card()) {
        return;
    }
    let of_linux = if hosts.ports.is_empty() { None } else { fs::read_to_string("/proc/net/dev_mcast").ok() };
    for (port, device) in dpdk.ports().iter().zip((0..).map(PortId)) {
        let on_device = |id: &PortId| fib.device_of(*id) == device;
        let own = fib.ports().map(|(id, _)| id).filter(on_device).flat_map(|id| fib.groups(id));
        // RFC 2464 §7.
        let own = own.chain([ALL_NODES]).map(|group| {
            let [.., a, b, c, d] = group.octets();
            [0x33, 0x33, a, b, c, d]
        });
        let taps = hosts.ports.iter().filter(|(id, _)| on_device(id));
        let joined = taps.flat_map(|(_, tap)| groups_of(of_linux.as_deref().unwrap_or_default(), tap.name()));
        port.set_groups(&Vec::from_iter(BTreeSet::from_iter(own.chain(joined))));
    }
}

/// What a host interface's daemons have joined, such as OSPF's groups. `table` is `/proc/net/dev_mcast`.
fn groups_of(table: &str, interface: &str) -> impl Iterator<Item = [u8; 6]> {
    table.lines().filter_map(move |line| {
        let [_, name, _, _, address] = Vec::from_iter(line.split_whitespace())[..] else { return None };
        let [_, _, mac @ ..] = u64::from_str_radix(address, 16).ok()?.to_be_bytes();
        (name == interface).then_some(mac)
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn linuxs_table_gives_the_groups_of_one_interface() {
        let table = "2    eth0            1     0     333300000001\n\
                     7    wan0            1     0     01005e000005\n\
                     7    wan0            2     0     333300000005\n";
        assert_eq!(
            Vec::from_iter(groups_of(table, "wan0")),
            [[1, 0, 0x5e, 0, 0, 5], [0x33, 0x33, 0, 0, 0, 5]]
        );
    }
}
