//! Two relays with the package's own configurations, behind a Linux router with BIRD and ECMP.
//!
//! ```text
//! lan ── site (a 6to4 router) ── router ── native
//!                                 │   │
//!                               relay relay
//! ```

use std::thread::sleep;
use std::time::{Duration, Instant};

use tempfile::TempDir;

use crate::support::*;

const ROUTER: &str = r#"
router id 192.0.2.254;
log stderr all;
protocol device {}
protocol bfd { interface "*" { interval 300 ms; multiplier 5; }; }
protocol kernel { ipv4 { export all; }; merge paths; }
protocol kernel { ipv6 { export all; }; merge paths; }
template bgp relay { local as 64496; bfd on; connect delay time 1; error wait time 1, 2; }
protocol bgp from relay { neighbor 192.0.2.1 as 64512; ipv4 { import all; export none; }; }
protocol bgp from relay { neighbor 192.0.2.2 as 64512; ipv4 { import all; export none; }; }
protocol bgp from relay { neighbor 2001:db8::1 as 64512; ipv6 { import all; export none; }; }
protocol bgp from relay { neighbor 2001:db8::2 as 64512; ipv6 { import all; export none; }; }
"#;

const SITE: &str = r#"
ports:
  wan: {device: wan, addresses: [198.51.100.7/24]}
  lan: {device: lan, addresses: ["2002:c633:6407:1::ffff/64"]}
routes: [{to: 0.0.0.0/0, via: 198.51.100.254}]
6to4: {role: router, local: 198.51.100.7, relay: 192.88.99.1}
"#;

/// Enough destinations that ECMP gives each relay some. None may lose its one ping.
const PING_ALL: &str = "seq 24 | xargs -P 24 -I N ping -q -c 1 -W 10 2002:c633:6407:1::N";

const PINGED: &str = "2002:c633:6407:1::1";

/// For what is timed, or fails when BFD times out. A machine that stalls spoils one attempt, and a fault all three.
#[track_caller]
fn in_three_attempts(what: &str, mut attempt: impl FnMut() -> bool) {
    assert!((0..3).any(|_| attempt()), "{what}");
}

#[test]
fn two_relays_share_the_traffic_and_one_takes_over_within_three_seconds() {
    let _alone = Turn::alone();
    let (router, native, lan) = (Namespace::new(), Namespace::new(), Namespace::new());
    let (site, boxes) = (Namespace::for_sixway(), [Namespace::new(), Namespace::new()]);
    wire(&router, &boxes, (&site, &lan), &native);
    let _site = Sixway::start(&site, SITE);
    let birds = [
        bird(&router, ROUTER),
        bird(&boxes[0], &shipped_bird_config(0)),
        bird(&boxes[1], &shipped_bird_config(1)),
    ];
    let mut relays = [0, 1].map(|index| start_relay(&boxes, index));
    await_paths(&router, 2, 2);

    let all_pass_by = |paths| {
        in_three_attempts("pings are lost", || {
            await_paths(&router, paths, paths);
            native.try_sh(PING_ALL).is_ok()
        })
    };
    let relayed = |relay: &Sixway| relay.metric("sixway_rx_bytes_total");
    let before = relays.each_ref().map(relayed);
    native.sh(&PING_ALL.replace("-c 1", "-c 20 -i 0.02 -s 1200"));
    for (relay, before) in relays.iter().zip(before) {
        // Far more than BGP and BFD come to.
        assert!(relayed(relay) - before > 20_000.0, "a relay carries nothing");
    }

    in_three_attempts("the other relay does not take over in time", || {
        // The one that the site's own packets go to, so that both directions must recover.
        let way = router.sh("ip route get 192.88.99.1 from 198.51.100.7 iif site");
        let victim = usize::from(way.contains("via 192.0.2.2 "));
        let killed = Instant::now();
        relays[victim].process.signal("KILL");
        sleep(Duration::from_millis(2900).saturating_sub(killed.elapsed()));
        let has_taken_over = native.try_sh(PING_ALL).is_ok() && paths(&router) == (1, 1);
        relays[victim] = start_relay(&boxes, victim);
        all_pass_by(2);
        has_taken_over
    });

    // One that hangs keeps its host interface, and its BIRD.
    relays[0].process.pause();
    all_pass_by(1);
    relays[0].process.signal("CONT");

    // The operator's two switches: draining a box, and leaving anycast off as it is shipped.
    await_paths(&router, 2, 2);
    let folder = birds[1].1.path().display();
    let birdc = |command| birdc(&boxes[0], &birds[1].1, command);
    birdc("disable sites");
    await_paths(&router, 1, 2);
    birdc("enable sites");
    boxes[0].sh(&format!("sed 's/ANYCAST = true/ANYCAST = false/' {folder}/bird.conf >{folder}/plain.conf"));
    birdc(r#"'configure "plain.conf"'"#);
    await_paths(&router, 2, 1);
    birdc("configure");

    // Cut off from IPv4, a relay must stop attracting IPv6, over a session that is still up.
    await_paths(&router, 2, 2);
    router.sh("ip neighbor replace 192.0.2.2 lladdr 02:00:00:00:00:99 dev relays");
    all_pass_by(1);
}

#[test]
fn one_relay_restarts_in_under_a_second_with_its_sessions_and_linuxs_routes() {
    let _alone = Turn::alone();
    let (router, native, lan) = (Namespace::new(), Namespace::new(), Namespace::new());
    let (site, boxes) = (Namespace::for_sixway(), [Namespace::new(), Namespace::new()]);
    wire(&router, &boxes, (&site, &lan), &native);
    let _site = Sixway::start(&site, SITE);
    let _birds = [bird(&router, ROUTER), bird(&boxes[0], &shipped_bird_config(0))];
    // The routes that the pings need are now only Linux's, and come last of many.
    let yaml = shipped_relay_config(0).replace("0.0.0.0/0", "10.0.0.0/8").replace("::/0", "3fff::/20");
    let relay = Sixway::start(&boxes[0], &format!("linux-routes: true\n{yaml}"));
    boxes[0].sh(r#"seq 0 199999 | awk '{ printf "route add 11.%d.%d.%d via 192.0.2.254\n", $1 / 65536, $1 / 256 % 256, $1 % 256 }' | ip -batch -
         ip route add 198.51.100.0/24 via 192.0.2.254; ip route add 2001:db8:a::/64 via 2001:db8::fe"#);

    // A new session would have a new port.
    let sessions = || {
        router.sh("ss -Htn state established '( sport :179 or dport :179 )' | awk '{ print $3, $4 }' | sort")
    };
    let mut successors = Vec::new();
    in_three_attempts("each restart took a second, or ended a session", || {
        await_paths(&router, 1, 1);
        native.reach(PINGED);
        let before = sessions();
        let (replies, successor) = replies_during(&native, || relay.restart());
        successors.push(successor);
        let outage = replies.windows(2).map(|pair| pair[1].0 - pair[0].0).fold(0.0, f64::max);
        println!("no reply for {outage:.3} s, with the sessions\n{before}{}", relay.process.output());
        outage < 1.0 && before.lines().count() == 2 && sessions() == before
    });

    successors.last().unwrap().end("KILL");
    await_paths(&router, 0, 0);
}

#[test]
fn two_relays_are_drained_and_restarted_in_turn_with_no_packet_lost() {
    let _alone = Turn::alone();
    let (router, native, lan) = (Namespace::new(), Namespace::new(), Namespace::new());
    let (site, boxes) = (Namespace::for_sixway(), [Namespace::new(), Namespace::new()]);
    wire(&router, &boxes, (&site, &lan), &native);
    let _site = Sixway::start(&site, SITE);
    // Draining does not rely on BFD, which would time out if the machine stalled.
    let patient = |config: &str| config.replace("multiplier 5", "multiplier 200");
    // With no ECMP, the pings are sure to be on a relay when it is drained.
    let (_bird, routers_folder) = bird(&router, &patient(&ROUTER.replace("merge paths;", "")));
    let birds = [0, 1].map(|index| bird(&boxes[index], &patient(&shipped_bird_config(index))));
    let relays = [0, 1].map(|index| start_relay(&boxes, index));
    let await_offers = |count| {
        assert!(
            eventually(|| birdc(&router, &routers_folder, "show route").matches("via ").count() == count)
        );
    };
    await_offers(4);
    native.reach(PINGED);

    let (replies, _relays) = replies_during(&native, || {
        Vec::from_iter(relays.into_iter().enumerate().map(|(index, relay)| {
            let switch = |verb| {
                ["sites", "anycast"].map(|it| birdc(&boxes[index], &birds[index].1, &format!("{verb} {it}")))
            };
            switch("disable");
            let (ipv4, ipv6) =
                (format!("via 192.0.2.{} ", 2 - index), format!("via 2001:db8::{} ", 2 - index));
            assert!(eventually(|| {
                let routes = router.sh("ip route show 192.88.99.0/24; ip -6 route show 2002::/16");
                routes.contains(&ipv4) && routes.contains(&ipv6)
            }));
            await_offers(2);
            relay.stop();
            let relay = start_relay(&boxes, index);
            switch("enable");
            await_offers(4);
            relay
        }))
    });
    println!("{} replies", replies.len());
    let gaps = Vec::from_iter(replies.windows(2).filter(|pair| pair[1].1 != pair[0].1 + 1));
    assert!(gaps.is_empty(), "{gaps:?}");
}

/// Pings every 5 ms from before `action` until a second's worth after it. Gives each reply's time and number.
fn replies_during<T>(native: &Namespace, action: impl FnOnce() -> T) -> (Vec<(f64, u32)>, T) {
    let ping = Process::spawn(native.command("ping").args(["-nD", "-i", "0.005", "-c", "60000", PINGED]));
    let replies = || {
        let reply = |line: &str| {
            let (time, rest) = line.strip_prefix('[')?.split_once("] 64 bytes")?;
            Some((time.parse().ok()?, rest.split_once("icmp_seq=")?.1.split_once(' ')?.0.parse().ok()?))
        };
        let mut replies = Vec::from_iter(ping.output().lines().filter_map(reply));
        replies.sort_by_key(|&(_, number)| number);
        replies
    };
    assert!(eventually(|| !replies().is_empty()));
    let (outcome, so_far) = (action(), replies().len());
    assert!(eventually(|| replies().len() > so_far + 200));
    (replies(), outcome)
}

fn birdc(namespace: &Namespace, folder: &TempDir, command: &str) -> String {
    namespace.sh(&format!("cd {:?}; birdc -s bird.sock {command}", folder.path()))
}

fn wire(router: &Namespace, boxes: &[Namespace], (site, lan): (&Namespace, &Namespace), native: &Namespace) {
    router.connect("relay0", &boxes[0], "wan");
    router.connect("relay1", &boxes[1], "wan");
    router.connect("native", native, "eth0");
    router.connect("site", site, "wan");
    site.connect("lan", lan, "eth0");
    router.sh("sysctl -qw net.ipv4.ip_forward=1 net.ipv6.conf.all.forwarding=1
         ip link add relays up type bridge; ip link set relay0 master relays; ip link set relay1 master relays
         ip address add 192.0.2.254/24 dev relays; ip address add 2001:db8::fe/64 dev relays
         ip address add 198.51.100.254/24 dev site; ip address add 2001:db8:a::1/64 dev native");
    native.sh("ip address add 2001:db8:a::2/64 dev eth0; ip route add default via 2001:db8:a::1");
    lan.sh("for host in $(seq 24); do ip address add 2002:c633:6407:1::$host/64 dev eth0; done
         ip route add default via 2002:c633:6407:1::ffff");
}

fn start_relay(boxes: &[Namespace], index: usize) -> Sixway<'_> {
    Sixway::start(&boxes[index], &shipped_relay_config(index))
}

fn shipped_relay_config(index: usize) -> String {
    include_str!("../../packaging/sixway.yaml")
        .replace("0000:03:00.0", "wan")
        .replace("anycast: false", "anycast: true")
        .replace("192.0.2.1", &format!("192.0.2.{}", index + 1))
        .replace("db8::1/", &format!("db8::{}/", index + 1))
}

fn shipped_bird_config(index: usize) -> String {
    include_str!("../../packaging/bird.conf")
        .replace("ANYCAST = false", "ANYCAST = true")
        .replace("router id 192.0.2.1", &format!("router id 192.0.2.{}", index + 1))
        .replace("log syslog", "log stderr")
}

/// The router's next hops for 2002::/16 and for 192.88.99.0/24.
fn paths(router: &Namespace) -> (usize, usize) {
    let count = |command| router.sh(command).matches("via ").count();
    (count("ip -6 route show 2002::/16"), count("ip route show 192.88.99.0/24"))
}

#[track_caller]
fn await_paths(router: &Namespace, ipv6: usize, ipv4: usize) {
    let is_reached = eventually(|| {
        sleep(Duration::from_millis(200));
        paths(router) == (ipv6, ipv4)
    });
    assert!(is_reached, "the router has {:?}", paths(router));
}
