//! The mapping of RFC 5969 §4, against a model that handles one bit at a time.

use std::net::{Ipv4Addr, Ipv6Addr};

use ipnet::{Ipv4Net, Ipv6Net};
use proptest::prelude::*;
use sixway_dataplane::rules::mapping::Mapping;

fn bits(value: u128, width: usize) -> Vec<bool> {
    (0..width).rev().map(|place| value >> place & 1 == 1).collect()
}

fn number(bits: &[bool]) -> u128 {
    bits.iter().fold(0, |number, &bit| number << 1 | u128::from(bit))
}

fn flipped(bits: &[bool], at: usize) -> Vec<bool> {
    bits.iter().enumerate().map(|(index, &bit)| bit ^ (index == at)).collect()
}

fn check(prefix: &[bool], site: &[bool], shared: usize, host: &[bool], pick: usize) {
    let (six, four) =
        (|bits: &[bool]| Ipv6Addr::from(number(bits)), |bits: &[bool]| Ipv4Addr::from(number(bits) as u32));
    let delegated = [prefix, &site[shared..]].concat();
    let address = [&delegated, &host[delegated.len()..]].concat();
    let net = |len: usize| Ipv6Net::new(six(&address), len as u8).unwrap().trunc();
    let mapping = Mapping::new(net(prefix.len()), Ipv4Net::new(four(site), shared as u8).unwrap().trunc());

    assert_eq!(mapping.prefix(), net(prefix.len()));
    assert_eq!(mapping.site(six(&address)), Some(four(site)));
    assert_eq!(mapping.delegated_prefix(four(site)), Some(net(delegated.len())));
    if let Some(last) = prefix.len().checked_sub(1) {
        assert_eq!(mapping.site(six(&flipped(&address, last))), None);
        assert_eq!(mapping.site(six(&flipped(&address, pick % prefix.len()))), None);
    }
    if let Some(last) = shared.checked_sub(1) {
        assert_eq!(mapping.delegated_prefix(four(&flipped(site, last))), None);
        assert_eq!(mapping.delegated_prefix(four(&flipped(site, pick % shared))), None);
    }
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 12, failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn the_mapping_agrees_with_the_model_at_all_lengths(prefix: u128, site: u32, host: u128, pick: usize) {
        let (prefix, site, host) = (bits(prefix, 128), bits(site.into(), 32), bits(host, 128));
        for shared in 0..=32 {
            for len in 0..=96 + shared {
                check(&prefix[..len], &site, shared, &host, pick);
            }
        }
    }
}
