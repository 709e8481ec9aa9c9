//! The flooded box among well-behaved neighbours, with a control thread that gets only ten turns a second.

use std::net::IpAddr;
use std::time::Duration;

use sixway_control::simulation::{Sent, Simulation};
use sixway_control::totals::Totals;
use sixway_dataplane::{BURST, DropReason, PortId, Time};
use sixway_fuzz::dissect::{ARP, Ethernet};
use sixway_fuzz::floods::{BOX, CONFIG, FAR_END, GATEWAY, WAN, site, udp};
use sixway_fuzz::forge::*;
use sixway_fuzz::oracles::fates::check_balance;

pub const TICKS_PER_SECOND: usize = 10;
pub const WAN_PORT: PortId = PortId(0);
pub const LAN_PORT: PortId = PortId(1);
const DMZ_PORT: PortId = PortId(2);
const HOST: Mac = [2, 0, 0, 0, 0, 0x10];
const LAN: Mac = [2, 0, 0, 0, 0, 2];
/// No flood has it.
const GOOD_FLOW_LABEL: u8 = 77;

pub struct Neighbor {
    pub port: PortId,
    pub address: IpAddr,
    pub mac: Mac,
    pub probes: usize,
    pub broadcasts: usize,
}

pub struct Network {
    pub simulation: Simulation,
    /// The two gateways, a host on the connected link, and one behind the proxy.
    pub neighbors: [Neighbor; 4],
    /// Of the good flows.
    pub offered: usize,
    pub delivered: usize,
    /// The neighbours' own solicitations about the box.
    pub asked: usize,
    pub answered: usize,
    pub errors: usize,
    replies: Vec<(PortId, Vec<u8>)>,
}

impl Network {
    /// With every neighbour resolved.
    pub fn new() -> Self {
        let neighbor = |port, address: &str, mac| Neighbor {
            port,
            address: address.parse().unwrap(),
            mac,
            probes: 0,
            broadcasts: 0,
        };
        let mut simulation = Simulation::new(sixway_fuzz::config::of(CONFIG), 1, Time::default());
        simulation.supervisor.set_trace(None);
        let neighbors = [
            neighbor(WAN_PORT, "192.0.2.254", GATEWAY),
            neighbor(WAN_PORT, "2001:db8::fe", GATEWAY),
            neighbor(LAN_PORT, "2001:db8:1::10", HOST),
            neighbor(DMZ_PORT, "2001:db8::10", HOST),
        ];
        let mut network = Self {
            simulation,
            neighbors,
            offered: 0,
            delivered: 0,
            asked: 0,
            answered: 0,
            errors: 0,
            replies: Vec::new(),
        };
        network.run(2, Vec::new);
        network.neighbors.iter_mut().for_each(|neighbor| neighbor.broadcasts = 0);
        assert_eq!(network.lost(), 0);
        network
    }

    /// In each tick the `flood` comes first, and so has filled its queues when the good frames come.
    pub fn run(&mut self, seconds: usize, mut flood: impl FnMut() -> Vec<Vec<u8>>) {
        for _ in 0..seconds * TICKS_PER_SECOND {
            for burst in flood().chunks(BURST) {
                self.simulation.receive_burst(0, WAN_PORT, &Vec::from_iter(burst.iter().map(Vec::as_slice)));
            }
            let (flows, solicitations) = (self.good_flows(), self.solicitations());
            for (port, frame) in [std::mem::take(&mut self.replies), flows, solicitations].concat() {
                self.simulation.receive_burst(0, port, &[&frame]);
            }
            let now = self.simulation.now();
            self.simulation.supervisor.turn(now);
            self.simulation.pass_time(Duration::from_secs(1) / TICKS_PER_SECOND as u32);
            self.listen();
        }
    }

    /// Good packets that have not come out, once the control thread has caught up.
    pub fn lost(&mut self) -> usize {
        self.totals();
        self.listen();
        self.offered - self.delivered
    }

    pub fn totals(&mut self) -> Totals {
        self.simulation.settle();
        let totals = self.simulation.supervisor.totals();
        check_balance(&totals, self.simulation.supervisor.held());
        totals
    }

    pub fn drops(&mut self, reason: DropReason) -> u64 {
        self.totals().drops[reason as usize]
    }

    /// One to each neighbour, and one more that has to be reassembled.
    fn good_flows(&mut self) -> Vec<(PortId, Vec<u8>)> {
        let good = |source, destination| {
            let mut packet = udp(source, destination, HOPS, 96);
            packet[3] = GOOD_FLOW_LABEL;
            packet
        };
        let (native, branch, customer) = (v6("2001:db8:ffff::1"), v6("2001:db8:7::10"), v4("198.51.100.8"));
        let (tunnel, inner) = (Ipv4::new(FAR_END, BOX, IPV6_IN_IPV4), good(branch, native));
        let piece = |fragment| Ipv4 { fragment, identification: self.offered as u16, ..tunnel };
        let packets = [
            good(native, branch),
            tunnel.around(&inner),
            Ipv4 { source: customer, ..tunnel }.around(&good(site(customer), v6("2001:db8:1::10"))),
            good(native, v6("2001:db8::10")),
            piece(MORE_FRAGMENTS).around(&inner[..48]),
            piece(48 / 8).around(&inner[48..]),
        ];
        self.offered += packets.len() - 1;
        packets.map(|packet| (WAN_PORT, ethernet(GATEWAY, WAN, &packet))).into()
    }

    /// The box is these neighbours' next hop too.
    fn solicitations(&mut self) -> Vec<(PortId, Vec<u8>)> {
        let [gateway, _, host, _] = &self.neighbors;
        let mut solicitations =
            vec![(WAN_PORT, ethernet(gateway.mac, WAN, &arp(1, gateway.mac, v4("192.0.2.254"), BOX)))];
        solicitations.push((LAN_PORT, solicitation(host.mac, v6("2001:db8:1::10"), v6("2001:db8:1::1"))));
        solicitations.retain(|_| self.offered.is_multiple_of(7));
        self.asked += solicitations.len();
        solicitations
    }

    fn listen(&mut self) {
        let sent = std::mem::take(&mut self.simulation.world().sent);
        sent.iter().for_each(|sent| self.hear(sent));
    }

    fn hear(&mut self, Sent { port, frame, .. }: &Sent) {
        let frame = Ethernet::parse(frame).unwrap();
        let is_for = |neighbor: &Neighbor| neighbor.port == *port && neighbor.mac == frame.destination;
        if let Some((target, asker)) = frame.solicitation() {
            let is_asked = |it: &&mut Neighbor| {
                (it.port, it.address) == (*port, target) && (is_for(it) || frame.destination[0] & 1 == 1)
            };
            if let Some(neighbor) = self.neighbors.iter_mut().find(is_asked) {
                *if is_for(neighbor) { &mut neighbor.probes } else { &mut neighbor.broadcasts } += 1;
                let answer = neighbor_answer(neighbor.mac, target, asker);
                self.replies.push((*port, ethernet(neighbor.mac, frame.source, &answer)));
            }
        } else if self.neighbors.iter().any(is_for) {
            let packet = frame.ip().map(|ip| ip.inner().unwrap_or(ip));
            let is_advertisement = matches!(packet.and_then(|it| it.icmp()), Some([136, ..]));
            self.delivered +=
                usize::from(packet.is_some_and(|it| it.flow_label == u32::from(GOOD_FLOW_LABEL)));
            self.answered += usize::from(frame.ether_type == ARP || is_advertisement && frame.source == LAN);
            self.errors += usize::from(packet.is_some_and(|it| it.is_icmp_error()));
        }
    }
}
