//! Any choices as what Linux says of its routes, in messages that are mostly well formed (linux/rtnetlink.h).
//! The box keeps its own addresses throughout, and a last, empty dump must leave nothing behind.

use std::net::IpAddr;
use std::sync::LazyLock;

use sixway_config::Config;
use sixway_control::linux::{self, Event};
use sixway_control::rib::Need;
use sixway_control::simulation::Simulation;
use sixway_dataplane::Time;

use crate::dice::Dice;
use crate::files::routes;
use crate::forge::{v4, v6};

const INTERFACES: [&str; 4] = ["wan0", "branch0", "small0", "eth9"];
const IPV4: [&str; 6] = ["0.0.0.0", "192.0.2.1", "192.0.2.254", "192.0.2.253", "198.51.100.7", "10.0.0.0"];
const IPV6: [&str; 7] =
    ["::", "2001:db8::1", "2001:db8::fe", "fe80::fe", "2001:db8:7::2", "2002:a00::", "3fff::"];
const AF_INET: u8 = 2;
const AF_INET6: u8 = 10;

static CONFIG: LazyLock<Config> = LazyLock::new(|| {
    let (ports, tunnels) = (include_str!("../boxes/ports.yaml"), include_str!("../boxes/tunnels.yaml"));
    crate::config::of(&format!("{ports}{tunnels}linux-routes: {{metric: 50, max-routes: 24}}"))
});

/// Returns the most routes that the box had from Linux.
pub fn run(input: &[u8]) -> usize {
    let start = || Simulation::new(CONFIG.clone(), 1, Time::default());
    let (mut simulation, mut dice) = (start(), Dice(input));
    let (own_routes, mut most) = (simulation.rib.routes().count(), 0);
    let links = (0..INTERFACES.len()).flat_map(|index| linux::decode(&link(index, true, true)).messages);
    learn(&mut simulation, dump(links.map(Event::Listed).collect()));
    while !dice.is_used_up() {
        let events = match dice.below(16) {
            15 => vec![Event::Lost],
            14 => {
                let kind = |dice: &mut Dice| {
                    dice.pick(&[Event::Listed as fn(_) -> _, Event::Listed, Event::Notified])
                };
                let mut events = dump((0..dice.below(12)).flat_map(|_| dice.events(kind)).collect());
                if dice.rarely(4) {
                    events.splice(events.len() - 1.., [Event::DumpInterrupted, Event::DumpFailed]);
                }
                events
            }
            _ => dice.events(|_| Event::Notified),
        };
        learn(&mut simulation, events);
        most = most.max(simulation.rib.routes().count().saturating_sub(own_routes));
        for own in [IpAddr::from(v4("192.0.2.1")), v6("2001:db8::1").into()] {
            assert!(simulation.fib().route(own).is_own(), "a route of Linux took {own}");
        }
    }
    (0..2).for_each(|_| learn(&mut simulation, dump(Vec::new())));
    assert_eq!(routes(simulation), routes(start()));
    most
}

fn dump(events: Vec<Event>) -> Vec<Event> {
    [vec![Event::DumpBegan], events, vec![Event::DumpEnded]].concat()
}

fn learn(simulation: &mut Simulation, events: Vec<Event>) {
    let mut need = simulation.rib.learn(events);
    while need == Need::Sweep {
        need = simulation.rib.learn([]);
    }
    simulation.commit();
}

fn message(kind: u16, flags: u16, parts: &[Vec<u8>]) -> Vec<u8> {
    let payload = parts.concat();
    [
        &(payload.len() as u32 + 16).to_ne_bytes()[..],
        &kind.to_ne_bytes(),
        &flags.to_ne_bytes(),
        &[0; 8],
        &payload,
    ]
    .concat()
}

fn attribute(kind: u16, value: &[u8]) -> Vec<u8> {
    let mut bytes = [&(value.len() as u16 + 4).to_ne_bytes(), &kind.to_ne_bytes(), value].concat();
    bytes.resize(bytes.len().next_multiple_of(4), 0);
    bytes
}

fn link(position: usize, exists: bool, is_up: bool) -> Vec<u8> {
    let (index, flags) = (position as u32 + 1, if is_up { 0x10001u32 } else { 0 });
    let header = [[0; 4], index.to_ne_bytes(), flags.to_ne_bytes(), [0; 4]].concat();
    message(
        if exists { 16 } else { 17 },
        0,
        &[header, attribute(3, format!("{}\0", INTERFACES[position]).as_bytes())],
    )
}

impl Dice<'_> {
    fn events(&mut self, kind: impl Fn(&mut Dice) -> fn(linux::Message) -> Event) -> Vec<Event> {
        let mut bytes = match self.below(8) {
            7 => link(self.below(INTERFACES.len()), !self.rarely(4), !self.rarely(3)),
            5 | 6 => self.next_hop_object(),
            _ => self.linux_route(),
        };
        if self.rarely(8) {
            let at = self.below(bytes.len().min(256));
            bytes[at] = self.byte();
        }
        linux::decode(&bytes).messages.into_iter().map(kind(self)).collect()
    }

    fn octets(&mut self, family: u8) -> Vec<u8> {
        if family == AF_INET {
            v4(self.pick(&IPV4)).octets().into()
        } else {
            v6(self.pick(&IPV6)).octets().into()
        }
    }

    /// An interface's index, an object's ID or a metric.
    fn small_number(&mut self) -> [u8; 4] {
        (self.below(4) as u32 + 1).to_ne_bytes()
    }

    /// None, `RTA_GATEWAY`, or `RTA_VIA` for one of the other family.
    fn gateway(&mut self, family: u8) -> Vec<u8> {
        match self.below(6) {
            5 => Vec::new(),
            4 => attribute(18, &[u16::from(AF_INET6).to_ne_bytes().into(), self.octets(AF_INET6)].concat()),
            _ => attribute(5, &self.octets(family)),
        }
    }

    fn linux_route(&mut self) -> Vec<u8> {
        let family = self.pick(&[AF_INET, AF_INET6]);
        let len =
            if family == AF_INET { self.pick(&[24, 0, 8, 32]) } else { self.pick(&[48, 0, 16, 64, 128]) };
        let source_len = if family == AF_INET6 && self.rarely(6) { 48 } else { 0 };
        // Unicast, blackhole or unreachable, from BIRD, in the main table.
        let header = vec![family, len, source_len, 0, 254, 12, 0, self.pick(&[1, 1, 1, 1, 6, 7]), 0, 0, 0, 0];
        let source = if source_len > 0 { attribute(2, &self.octets(family)) } else { Vec::new() };
        let next_hops = match self.below(4) {
            3 => attribute(30, &self.small_number()),
            2 => {
                let members = (0..=self.below(4)).flat_map(|_| {
                    let (gateway, weight) = (self.gateway(family), self.pick(&[0, 1, 255]));
                    [
                        &(gateway.len() as u16 + 8).to_ne_bytes()[..],
                        &[0, weight],
                        &self.small_number(),
                        &gateway,
                    ]
                    .concat()
                });
                attribute(9, &Vec::from_iter(members))
            }
            _ => [attribute(4, &self.small_number()), self.gateway(family)].concat(),
        };
        let parts = [
            header,
            attribute(1, &self.octets(family)),
            source,
            attribute(6, &self.small_number()),
            next_hops,
        ];
        message(self.pick(&[24, 24, 24, 25]), self.pick(&[0x600, 0x100, 0x400, 0xc00]), &parts)
    }

    fn next_hop_object(&mut self) -> Vec<u8> {
        let family = self.pick(&[AF_INET, AF_INET6]);
        let body = match self.below(4) {
            3 => attribute(4, &[]),
            2 => {
                let members =
                    (0..=self.below(4)).flat_map(|_| [self.small_number(), [self.byte(), 0, 0, 0]].concat());
                attribute(2, &Vec::from_iter(members))
            }
            _ => [attribute(5, &self.small_number()), attribute(6, &self.octets(family))].concat(),
        };
        message(self.pick(&[104, 104, 105]), 0, &[vec![0; 8], attribute(1, &self.small_number()), body])
    }
}
