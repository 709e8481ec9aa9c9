//! Each oracle accepts what is right, and fails for what is wrong.

use std::panic::{AssertUnwindSafe, catch_unwind};

use sixway_config::Config;
use sixway_control::capture::Packet;
use sixway_control::simulation::Sent;
use sixway_dataplane::{DropReason, Fate, PortId, Time};
use sixway_fuzz::floods::{BOX, GATEWAY, WAN, site, udp};
use sixway_fuzz::forge::*;
use sixway_fuzz::oracles::fates::{self, Entry};
use sixway_fuzz::oracles::rfc3964::{may_decapsulate, may_encapsulate};
use sixway_fuzz::oracles::scope;
use sixway_fuzz::packets::{BOXES, Trial};

const NATIVE: &str = "2001:db8:ffff::1";
const SITE: &str = "198.51.100.8";

fn relay() -> &'static Config {
    &BOXES[0]
}

#[track_caller]
fn fails_with(message: &str, check: impl FnOnce()) {
    let panic = catch_unwind(AssertUnwindSafe(check)).expect_err(message);
    let said = panic.downcast_ref::<String>().map_or_else(|| *panic.downcast_ref().unwrap(), String::as_str);
    assert!(said.contains(message), "{said:?} is not {message:?}");
}

/// A relay receives one packet, and then seems to send these besides what it really sends.
fn misbehave(received: &[u8], sent: &[Vec<u8>]) {
    let mut trial = Trial::new(relay());
    trial.receive(0, PortId(0), vec![ethernet(GATEWAY, WAN, received)]);
    let sent = sent.iter().map(|packet| Sent {
        time: Time(0),
        port: PortId(0),
        frame: ethernet(WAN, GATEWAY, packet),
    });
    trial.simulation.world().sent.extend(sent);
    trial.finish();
}

fn own_icmpv6(to: &str, kind: u8, body: &[u8]) -> Vec<u8> {
    let (source, destination) = (v6("2001:db8::1"), v6(to));
    ipv6(source, destination, ICMPV6, 64, &icmpv6(source, destination, kind, 0, &[&[0; 4], body].concat()))
}

fn changed(mut packet: Vec<u8>, at: usize) -> Vec<u8> {
    packet[at] ^= 1;
    packet
}

#[test]
fn malformed_frames_are_noticed() {
    let reply = own_icmpv6(NATIVE, 129, &[0; 8]);
    let ipv4 = Ipv4::new(v4(SITE), v4("198.51.100.9"), UDP);
    misbehave(&[0; 64], &[reply.clone(), ipv4.around(&[0; 1480])]);
    for (message, packet) in [
        ("over the MTU", ipv4.around(&[0; 1481])),
        ("wrong IPv4 checksum", changed(ipv4.around(&[]), 10)),
        ("no TTL left", Ipv4 { ttl: 0, ..ipv4 }.around(&[])),
        ("wrong length", changed(reply.clone(), 5)),
        ("wrong ICMP checksum", changed(reply, 50)),
        ("wrong kind of MAC", own_icmpv6("ff02::1", 129, &[])),
        ("malformed ARP", arp(3, WAN, BOX, BOX)),
    ] {
        fails_with(message, || misbehave(&[0; 64], &[packet]));
    }
}

#[test]
fn amplification_and_errors_about_errors_are_noticed() {
    let error_about = |packet: &[u8]| own_icmpv6(NATIVE, 1, packet);
    let plain = udp(v6(NATIVE), v6("2001:db8:1::10"), HOPS, 64);
    let error = ipv6(v6(NATIVE), v6("2001:db8:1::10"), ICMPV6, HOPS, &[1; 8]);
    let solicitation = arp(1, WAN, BOX, v4("192.0.2.9"));
    misbehave(&[0; 64], &[error_about(&plain), solicitation.clone()]);
    for (message, packets) in [
        ("answers an ICMP error", vec![error_about(&error)]),
        ("third party", vec![own_icmpv6("2001:db8:ffff::2", 1, &plain)]),
        ("more replies than requests", vec![error_about(&plain); 2]),
        ("more bytes than were received", vec![own_icmpv6(NATIVE, 129, &[0; 200])]),
        ("too many solicitations", vec![solicitation; 2000]),
    ] {
        fails_with(message, || misbehave(&[0; 64], &packets));
    }
    let forwarded = udp(v6(NATIVE), v6("2001:db8:ffff::2"), HOPS, 64);
    misbehave(&forwarded, &[]);
    fails_with("multiplied", || misbehave(&forwarded, std::slice::from_ref(&forwarded)));
}

#[test]
fn packets_that_rfc_3964_forbids_are_noticed() {
    let spoofed = udp(site(v4("198.51.100.7")), v6(NATIVE), HOPS, 64);
    let received = Ipv4::new(v4(SITE), BOX, IPV6_IN_IPV4).around(&spoofed);
    misbehave(&received, &[]);
    fails_with("§5.2 forbids", || misbehave(&received, std::slice::from_ref(&spoofed)));
    fails_with("§5.2 forbids", || Entry { must_drop: true, ..Entry::default() }.settle(Fate::Consumed));
    let sent = Ipv4 { ttl: 64, ..Ipv4::new(BOX, v4(SITE), IPV6_IN_IPV4) }.around(&spoofed);
    fails_with("§5.1 forbids", || misbehave(&[0; 64], &[sent]));
}

#[test]
fn a_link_scoped_source_off_its_link_is_noticed() {
    let (wan, lan) = (v6("2001:db8::1"), v6("2001:db8:1::1"));
    let from_neighbor = |to| ethernet(GATEWAY, WAN, &udp(v6("fe80::fe"), to, 255, 64));
    assert!(scope::may_consume(relay(), 0, &from_neighbor(wan)));
    assert!(!scope::may_consume(relay(), 0, &from_neighbor(lan)));

    // The first frame gets flow label 1.
    let labelled = |source| [&[0x60, 0, 0, 1], &udp(v6(source), lan, 255, 64)[4..]].concat();
    let leak = |source, to_host: bool| {
        let mut trial = Trial::new(relay());
        trial.receive(0, PortId(1), vec![ethernet(GATEWAY, GATEWAY, &labelled(source))]);
        let sent = Sent { time: Time(0), port: PortId(0), frame: ethernet(WAN, GATEWAY, &labelled(source)) };
        let mut world = trial.simulation.world();
        if to_host { &mut world.passed_to_host } else { &mut world.sent }.push(sent);
        drop(world);
        trial.settle();
    };
    for source in ["fe80::fe", "::", NATIVE] {
        fails_with("Linux got", || leak(source, true));
    }
    fails_with("left its link", || leak("fe80::fe", false));
    fails_with("Linux got", || {
        let mut trial = Trial::new(&sixway_fuzz::packets::BOXES[2]);
        trial.receive(0, PortId(1), vec![ethernet(GATEWAY, GATEWAY, &labelled(NATIVE))]);
        trial.simulation.world().passed_to_tunnel_host.push(("branch0".to_owned(), labelled(NATIVE)));
        trial.settle();
    });
}

#[test]
fn the_model_follows_rfc_3964_section_5() {
    let passes = |remote: &str, inside: &str, outside: &str| {
        let (remote, inside, outside) = (v4(remote), v6(inside), v6(outside));
        let inbound = may_decapsulate(relay(), (remote, BOX), (inside, outside));
        assert_eq!(
            inbound,
            may_encapsulate(relay(), (BOX, remote), (outside, inside)),
            "{remote} {inside} {outside}"
        );
        inbound
    };
    let own_site = site(v4(SITE)).to_string();
    assert!(passes(SITE, &own_site, NATIVE) && passes(SITE, &own_site, "2002:c000:201::1"));
    assert!(!passes(SITE, NATIVE, NATIVE) && !passes("198.51.100.7", &own_site, NATIVE));
    for outside in
        ["::1", "::ffff:1.2.3.4", "fe80::1", "fec0::1", "ff0e::1", "2002:a00:1::1", "2002:c633:6407::1"]
    {
        assert!(!passes(SITE, &own_site, outside), "{outside}");
    }
    let private =
        "0.0.0.1 10.0.0.1 127.0.0.1 172.31.0.1 192.168.0.1 169.254.0.1 224.0.0.1 240.0.0.1 192.0.2.255";
    for remote in private.split(' ') {
        assert!(!passes(remote, &site(v4(remote)).to_string(), NATIVE), "{remote}");
    }
}

#[test]
fn wrong_fates_and_leaks_are_noticed() {
    let (forwarded, dropped) = (Fate::Forwarded(PortId(0)), Fate::Dropped(DropReason::NoRoute));
    let entry = |fate, exits| Entry { fate: Some(fate), is_labelled: true, exits, must_drop: false };
    fails_with("a second fate", || entry(forwarded, vec![]).settle(forwarded));
    fails_with("never met its fate", || Entry::default().close());
    fails_with("forwarded, but not sent", || entry(forwarded, vec![]).close());
    fails_with("sent, but dropped", || entry(dropped, vec![(0, None)]).close());

    let mut trial = Trial::new(relay());
    trial.receive(0, PortId(0), vec![vec![0; 3]]);
    fails_with("disagree", || {
        fates::check_counters(&trial.simulation.supervisor.totals(), &[entry(dropped, vec![])])
    });
    trial.simulation.supervisor.workers[1].counters.consumed.add(1);
    fails_with("out of balance", || trial.settle());

    fates::check_no_leak(|| drop(vec![1]));
    fails_with("leaked", || fates::check_no_leak(|| std::mem::forget(std::hint::black_box(vec![1]))));
}

#[test]
fn bad_refusals_and_invented_frames_are_noticed() {
    use sixway_fuzz::{capture, config, socket};
    fails_with("names no file", || config::check_refusal("help: no"));
    fails_with("gives no help", || config::check_refusal("fuzz.yaml: no"));
    fails_with("control character", || config::check_refusal("fuzz.yaml: help: \x1b[2J"));
    fails_with("gives no help", || capture::check_refusal("no"));
    let status = br#"{"show": {"topic": "status", "json": true}}"#;
    fails_with("not JSON", || socket::check_reply(status, Ok("up".into())));
    fails_with("gives no help", || socket::check_reply(status, Err("no".into())));
    fails_with("nonsense was obeyed", || socket::check_reply(b"?", Ok(String::new())));
    let packet = Packet { time: Time(0), frame: vec![1, 2] };
    fails_with("not in the file", || capture::check_packets(&[0, 1, 2], &[packet.clone(), packet]));
}
