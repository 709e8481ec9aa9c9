//! Prefixes with several paths: equal-cost ones, next hops that die, and routes by source.

mod by_source;
mod dead_next_hops;
mod equal_cost;
mod loopback;

use crate::support::scene::*;

/// The routers on `wan`, by the last byte of their addresses and of their MAC addresses.
const ROUTERS: [u8; 4] = [0x21, 0x22, 0x23, 0x24];

fn router4(router: u8) -> String {
    format!("192.0.2.{router}")
}

fn router6(router: u8) -> String {
    format!("2001:db8::{router:x}")
}

fn mac(router: u8) -> Mac {
    [2, 0, 0, 0, 0, router]
}

/// [`BASE`] with default routes of both families over these routers, and `more` after the routes.
fn over(routers: &[u8], more: &str) -> String {
    let via = |address: fn(u8) -> String| {
        format!("via: {:?}", Vec::from_iter(routers.iter().map(|&it| address(it))))
    };
    BASE.replace("via: 192.0.2.254", &via(router4)).replace("via: \"2001:db8::fe\"", &via(router6)) + more
}

/// UDP from the host on `lan` to the Internet, which differs in its source port alone.
fn flow6(number: u16) -> Vec<u8> {
    ipv6(NATIVE, DISTANT, 64, 17, &[&number.to_be_bytes()[..], &filler(198)].concat())
}

fn flow4(number: u16) -> Vec<u8> {
    ipv4(NATIVE4, REMOTE, 17, &[&number.to_be_bytes()[..], &filler(198)].concat(), |_| ())
}

/// The router that a packet from `lan` is sent to.
#[track_caller]
fn router_of(rig: &mut Rig, packet: &[u8]) -> u8 {
    assert_eq!(rig.arrive(Lan, packet), rig.forwarded("wan"));
    let [(_, frame)] = &rig.sent()[..] else { panic!("not one frame") };
    frame[5]
}

fn routers_of(rig: &mut Rig, flow: impl Fn(u16) -> Vec<u8>) -> Vec<u8> {
    (0..400).map(|number| router_of(rig, &flow(number))).collect()
}

/// Each of `routers` has its share of the flows, within three and a half standard deviations or so.
#[track_caller]
fn expect_even(chosen: &[u8], routers: &[u8]) {
    let counts =
        Vec::from_iter(routers.iter().map(|router| chosen.iter().filter(|&it| it == router).count()));
    assert_eq!(counts.iter().sum::<usize>(), chosen.len());
    assert!(counts.iter().all(|count| count.abs_diff(chosen.len() / routers.len()) <= 40), "{counts:?}");
}

#[track_caller]
fn expect_only_moved_from(gone: u8, before: &[u8], after: &[u8]) {
    assert!(before.iter().zip(after).all(|(&before, &after)| (before == after) == (before != gone)));
}
