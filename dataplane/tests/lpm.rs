//! The route lookup against a linear scan.

use std::collections::HashMap;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use ipnet::IpNet;
use proptest::prelude::*;
use sixway_dataplane::tables::Lpm;

/// Addresses that differ from one base in a few bits, so that prefixes nest and sit side by side.
fn related(count: usize) -> impl Strategy<Value = Vec<(u128, u8)>> {
    let variation = (any::<u8>(), 0..128u32, any::<u8>());
    (any::<u128>(), prop::collection::vec(variation, 0..count)).prop_map(|(base, variations)| {
        variations.into_iter().map(|(bits, at, len)| (base ^ u128::from(bits).rotate_left(at), len)).collect()
    })
}

fn get_by_halves(lpm: &Lpm, key: u128) -> u32 {
    let mut cursor = lpm.start((key >> 112) as u16);
    while cursor.value().is_none() {
        let node = lpm.node(cursor);
        let word = if node.in_low_word { key } else { key >> 64 };
        cursor = lpm.slot(node.slot_by_halves((word >> 32) as u32, word as u32));
    }
    cursor.0
}

fn agrees_with_a_scan(seeds: &[(u128, u8)], address: fn(u128) -> IpAddr, bits: u8) {
    let nets = seeds.iter().map(|&(seed, len)| IpNet::new(address(seed), len % (bits + 1)).unwrap().trunc());
    let table: HashMap<IpNet, u32> = nets.zip(1..).collect();
    let lpm = Lpm::new(table.clone());
    let edges = table.keys().flat_map(|net| [net.network(), net.broadcast()]);
    let near = seeds.iter().flat_map(|&(seed, len)| [address(seed), address(seed ^ 1 << (len % 128))]);
    for probe in edges.chain(near).chain([address(0), address(u128::MAX)]) {
        let best =
            table.iter().filter(|(net, _)| net.contains(&probe)).max_by_key(|(net, _)| net.prefix_len());
        let found = match probe {
            IpAddr::V4(probe) => lpm.get(probe),
            IpAddr::V6(probe) => lpm.get(probe),
        };
        assert_eq!(found, best.map_or(0, |(_, &value)| value), "{probe}");

        let bits_of_probe = match probe {
            IpAddr::V4(probe) => u128::from(probe.to_bits()) << 96,
            IpAddr::V6(probe) => probe.to_bits(),
        };
        assert_eq!(get_by_halves(&lpm, bits_of_probe), found, "{probe}");

        for len in [8, 16, 24, 32, 47, 64, 65, 100].into_iter().filter(|&len| len <= bits) {
            let block = IpNet::new(probe, len).unwrap().trunc();
            let all = match probe {
                IpAddr::V4(probe) => lpm.get_all(probe, len),
                IpAddr::V6(probe) => lpm.get_all(probe, len),
            };
            // Each prefix has its own value.
            let is_divided = table.keys().any(|net| block.contains(net) && *net != block);
            assert!(all.is_none_or(|all| all == found && !is_divided), "{block}");
            let is_alone = !table.keys().any(|net| net.prefix_len() > 16);
            assert!(all.is_some() || len < 16 || !is_alone, "{block}");
        }
    }
}

proptest! {
    #[test]
    fn ipv6(seeds in related(120)) {
        agrees_with_a_scan(&seeds, |bits| Ipv6Addr::from_bits(bits).into(), 128);
    }

    #[test]
    fn ipv4(seeds in related(120)) {
        agrees_with_a_scan(&seeds, |bits| Ipv4Addr::from_bits((bits >> 96) as u32 ^ bits as u32).into(), 32);
    }
}
