//! Routes and tunnels that are changed one at a time, against a FIB built afresh and against a linear scan.

use std::collections::BTreeMap;
use std::net::IpAddr;
use std::sync::Arc;

use ipnet::IpNet;
use proptest::prelude::*;
use proptest::sample::{Index, select};
use sixway_control::compile::{Origin, Path, Route};
use sixway_dataplane::fib::{NeighborKey, Target};

use super::{BRANCH, reload, with_tunnels};
use crate::support::scene::*;

/// A port, and a router on it in each family.
const ROUTERS: [(&str, [&str; 2]); 3] = [
    ("wan", ["192.0.2.254", "2001:db8::fe"]),
    ("wan", ["192.0.2.253", "2001:db8::fd"]),
    ("lan", [NATIVE4, NATIVE]),
];

#[derive(Clone, Copy, Debug, PartialEq)]
enum Exit {
    Router(usize),
    Reject,
    /// With its number, and the last byte of its far end.
    Tunnel(u8, u8),
}

#[derive(Clone, Debug)]
enum Change {
    /// The metric also tells apart the routes of one prefix.
    SetRoute(IpNet, u32, Exit),
    RemoveRoute(Index),
    SetTunnel(u8, u8, IpNet),
    RemoveTunnel(u8),
    LanLink {
        is_up: bool,
    },
    Commit,
}

/// Within 16.0.0.0/4 or 3000::/4, and made of few bytes so that many prefixes nest.
fn prefix(is_ipv6: bool) -> impl Strategy<Value = IpNet> {
    let bytes = prop::array::uniform16(select(&[0, 0, 0, 1, 0x80, 0xff][..]));
    (bytes, 4..=if is_ipv6 { 128u8 } else { 32 }).prop_map(move |(mut bytes, len)| {
        bytes[0] = bytes[0] & 1 | if is_ipv6 { 0x30 } else { 0x10 };
        let address =
            if is_ipv6 { IpAddr::from(bytes) } else { IpAddr::from(*bytes.first_chunk::<4>().unwrap()) };
        IpNet::new_assert(address, len).trunc()
    })
}

fn change() -> impl Strategy<Value = Change> {
    let exit = prop_oneof![5 => (0..ROUTERS.len()).prop_map(Exit::Router), 1 => Just(Exit::Reject)];
    prop_oneof![
        20 => (any::<bool>().prop_flat_map(prefix), select(&[10, 20, 200][..]), exit)
            .prop_map(|(to, metric, exit)| Change::SetRoute(to, metric, exit)),
        8 => any::<Index>().prop_map(Change::RemoveRoute),
        5 => (0..12u8, 1..4u8, prefix(true)).prop_map(|(number, end, to)| Change::SetTunnel(number, end, to)),
        3 => (0..12u8).prop_map(Change::RemoveTunnel),
        1 => any::<bool>().prop_map(|is_up| Change::LanLink { is_up }),
        6 => Just(Change::Commit),
    ]
}

/// The metric of a tunnel's `routes`.
const OF_TUNNEL: u32 = 100;

/// By prefix and metric.
#[derive(Default)]
struct Model {
    routes: BTreeMap<(IpNet, u32), Exit>,
    is_lan_down: bool,
}

impl Model {
    fn scan(&self, address: IpAddr) -> Exit {
        let is_up = |exit: Exit| !(self.is_lan_down && exit == Exit::Router(2));
        let matching = self.routes.iter().filter(|&(&(to, _), &exit)| to.contains(&address) && is_up(exit));
        matching
            .min_by_key(|((to, metric), _)| (128 - to.prefix_len(), *metric))
            .map_or(Exit::Router(0), |(_, &exit)| exit)
    }

    fn yaml(&self) -> String {
        let (mut routes, mut tunnels) = (BASE.to_owned(), "tunnels:\n".to_owned());
        for (&(to, metric), &exit) in &self.routes {
            match exit {
                Exit::Router(index) => {
                    routes +=
                        &format!("  - {{to: \"{to}\", metric: {metric}, via: \"{}\"}}\n", router(index, to))
                }
                Exit::Reject => routes += &format!("  - {{to: \"{to}\", metric: {metric}, reject: true}}\n"),
                Exit::Tunnel(number, end) => tunnels += &tunnel_line(number, end, to),
            }
        }
        routes + &tunnels
    }

    fn remove_tunnel(&mut self, number: u8) {
        self.routes.retain(|_, exit| !matches!(*exit, Exit::Tunnel(other, _) if other == number));
    }
}

fn router(index: usize, to: IpNet) -> IpAddr {
    ROUTERS[index].1[usize::from(to.addr().is_ipv6())].parse().unwrap()
}

fn tunnel_line(number: u8, end: u8, to: IpNet) -> String {
    format!("  t{number}: {{local: 192.0.2.1, remote: 198.51.{number}.{end}, routes: [\"{to}\"]}}\n")
}

fn route(rig: &Rig, (to, metric): (IpNet, u32), exit: Exit) -> Route {
    let path = match exit {
        Exit::Router(index) => {
            Path::Via(NeighborKey { link: rig.port(ROUTERS[index].0), address: router(index, to) })
        }
        _ => Path::Direct(Target::Reject),
    };
    Route { to, from: None, path, metric, origin: Origin::Configured }
}

fn apply(change: &Change, rig: &mut Rig, model: &mut Model) {
    match *change {
        Change::SetRoute(to, metric, exit) => {
            let new = route(rig, (to, metric), exit);
            rig.simulation.rib.add_route(new);
            if let Some(old) =
                model.routes.insert((to, metric), exit).map(|old| route(rig, (to, metric), old))
            {
                rig.simulation.rib.remove_route(old);
            }
        }
        Change::RemoveRoute(index) => {
            let keys =
                Vec::from_iter(model.routes.keys().copied().filter(|&(_, metric)| metric != OF_TUNNEL));
            if !keys.is_empty() {
                let key = *index.get(&keys);
                let old = route(rig, key, model.routes.remove(&key).unwrap());
                rig.simulation.rib.remove_route(old);
            }
        }
        Change::SetTunnel(_, _, to) if model.routes.contains_key(&(to, OF_TUNNEL)) => {}
        Change::SetTunnel(number, end, to) => {
            model.remove_tunnel(number);
            model.routes.insert((to, OF_TUNNEL), Exit::Tunnel(number, end));
            let settings = Arc::clone(&config(&with_tunnels(&[&tunnel_line(number, end, to)])).tunnels[0]);
            rig.simulation.rib.set_tunnel(settings);
        }
        Change::RemoveTunnel(number) => {
            model.remove_tunnel(number);
            rig.simulation.rib.remove_tunnel(&format!("t{number}"));
        }
        Change::LanLink { is_up } => {
            model.is_lan_down = !is_up;
            rig.simulation.set_link(rig.port("lan"), is_up);
        }
        Change::Commit => rig.simulation.commit(),
    }
}

/// In each of the two copies.
fn look_up(rig: &Rig, address: IpAddr) -> [Exit; 2] {
    [&**rig.simulation.fib(), rig.simulation.rib.fib()].map(|fib| match fib.route(address) {
        Target::NextHop(number) => {
            let found = fib.next_hop(number).address.to_string();
            Exit::Router(ROUTERS.iter().position(|(_, addresses)| addresses.contains(&&*found)).unwrap())
        }
        Target::Tunnel(id) => {
            let endpoints = fib.tunnels.get(id).endpoints();
            assert_eq!(fib.tunnels.find(endpoints), Some(id));
            Exit::Tunnel(endpoints.remote.octets()[2], endpoints.remote.octets()[3])
        }
        Target::Reject => Exit::Reject,
        other => panic!("{address} leads to {other:?}"),
    })
}

proptest! {
    #![proptest_config(ProptestConfig { failure_persistence: None, ..ProptestConfig::with_cases(48) })]

    #[test]
    fn an_edited_fib_agrees_with_a_fresh_one_a_reloaded_one_and_a_linear_scan(
        changes in prop::collection::vec(change(), 1..400),
    ) {
        let (mut edited, mut reloaded, mut model) = (Rig::new(BASE), Rig::new(BASE), Model::default());
        for (index, change) in changes.iter().enumerate() {
            apply(change, &mut edited, &mut model);
            if index % 40 == 0 {
                reloaded.simulation.reload(config(&model.yaml()));
            }
        }
        edited.simulation.commit();
        reloaded.simulation.reload(config(&model.yaml()));
        let mut fresh = Rig::new(&model.yaml());
        for rig in [&mut reloaded, &mut fresh] {
            rig.simulation.set_link(rig.port("lan"), !model.is_lan_down);
        }

        let prefixes = changes.iter().filter_map(|change| match change {
            Change::SetRoute(to, ..) | Change::SetTunnel(_, _, to) => Some(to),
            _ => None,
        });
        for address in prefixes.flat_map(|to| [to.network(), to.broadcast()]) {
            for (name, rig) in [("edited", &edited), ("reloaded", &reloaded), ("fresh", &fresh)] {
                prop_assert_eq!(look_up(rig, address), [model.scan(address); 2], "{} in the {} FIB", address, name);
            }
        }
    }
}

#[test]
fn a_link_that_fails_during_a_reload_stays_out_of_use() {
    let two_paths = format!("{BASE}  - {{to: \"2001:db8:9::/48\", via: \"{NATIVE}\"}}\n");
    let (mut rig, packet) = (Rig::new(&two_paths), datagram(DISTANT, "2001:db8:9::1"));
    rig.simulation.rib.reload(config(&format!("{two_paths}tunnels:\n{BRANCH}")));
    rig.simulation.set_link(rig.port("lan"), false);
    rig.simulation.commit();
    rig.passes(Wan, &packet, Wan, &hopped(&packet));

    rig.simulation.rib.reload(config(&two_paths));
    rig.simulation.set_link(rig.port("lan"), true);
    rig.simulation.commit();
    rig.sent();
    rig.passes(Wan, &packet, Lan, &hopped(&packet));
}

#[test]
fn a_packet_sees_nothing_of_a_reload_before_its_commit() {
    let (mut rig, packet) = (Rig::new(BASE), datagram(NATIVE, "2001:db8:7::1"));
    rig.simulation.rib.reload(config(&with_tunnels(&[BRANCH])));
    rig.passes(Lan, &packet, Wan, &hopped(&packet));
    rig.simulation.commit();
    rig.passes(Lan, &packet, Wan, &outbound(&hopped(&packet)));
}

#[test]
fn a_reload_leaves_alone_the_tunnels_that_it_does_not_change() {
    let line = |number| tunnel_line(number, 1, format!("3fff:{number}::/32").parse().unwrap());
    let file = |numbers: &[u8]| with_tunnels(&[&String::from_iter(numbers.iter().copied().map(line))]);
    let mut rig = Rig::new(&file(&[1, 2, 3, 4]));
    let ids = |rig: &Rig| ["t1", "t3", "t4"].map(|name| rig.simulation.rib.tunnel_id(name));
    let before = ids(&rig);
    reload(&mut rig, &file(&[4, 5, 3, 1])).unwrap();
    assert_eq!(ids(&rig), before);

    rig.simulation.rib.reload(config(&file(&[3, 6, 1, 4])));
    let commit = rig.simulation.rib.commit();
    let changed = Vec::from_iter(
        commit.tunnels.iter().map(|(_, settings)| settings.as_ref().map(|it| it.name.to_string())),
    );
    assert_eq!(changed, [Some("t6".to_owned()), None]);
    rig.simulation.supervisor.install(commit);
}
