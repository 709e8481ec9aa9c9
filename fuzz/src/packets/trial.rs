//! A simulated box with every oracle watching it.

use std::rc::Rc;
use std::time::Duration;

use sixway_config::Config;
use sixway_control::compile::Nic;
use sixway_control::simulation::{Sent, Simulation};
use sixway_dataplane::{Fate, PortId, Time};

use super::edits::{Added, Edit};
use super::label;
use crate::dissect::{Ethernet, Ip};
use crate::forge;
use crate::oracles::answers::Allowance;
use crate::oracles::fates::{self, Entry};
use crate::oracles::scope::{self, Link};
use crate::oracles::{form, is_own_ipv4, rfc3964};

pub const WORKERS: usize = 2;
/// A worker's trace holds 1024 records.
const MAX_UNSETTLED: usize = 960;
/// Reassembly gives up after a minute, and what it then reports may wait for a neighbour.
const LONGEST_HOLD: Duration = Duration::from_secs(70);

/// How a frame came.
struct Origin {
    frame: Vec<u8>,
    device: usize,
    /// An index into `configs`.
    since: usize,
}

pub struct Trial {
    pub simulation: Simulation,
    /// All that have been in force, in order, with the tunnels that edits had added.
    configs: Vec<Rc<Config>>,
    added: Added,
    /// By frame.
    entries: Vec<Entry>,
    origins: Vec<Origin>,
    /// The places of those that have no label and no fate yet. Any of them can stand for any other.
    anonymous: Vec<usize>,
    unsettled: usize,
    allowance: Allowance,
    pub last_sent: Option<Sent>,
    pub last_solicitation: Option<Sent>,
}

impl Trial {
    pub fn new(config: &Config) -> Self {
        let mut trial = Self {
            simulation: Simulation::new(config.clone(), WORKERS, Time::default()),
            configs: vec![Rc::new(config.clone())],
            added: Added::default(),
            entries: Vec::new(),
            origins: Vec::new(),
            anonymous: Vec::new(),
            unsettled: 0,
            allowance: Allowance::default(),
            last_sent: None,
            last_solicitation: None,
        };
        trial.allowance.allow_announcements();
        trial.settle();
        trial
    }

    pub(super) fn config(&self) -> &Config {
        &self.configs[self.configs.len() - 1]
    }

    pub fn received(&self) -> usize {
        self.entries.len()
    }

    /// The control thread sees nothing of the burst yet.
    pub fn receive(&mut self, worker: usize, device: PortId, mut burst: Vec<Vec<u8>>) {
        if self.unsettled + burst.len() > MAX_UNSETTLED {
            self.settle();
        }
        for frame in &mut burst {
            let is_labelled = label::write(frame, self.entries.len()).is_some();
            self.anonymous.extend((!is_labelled).then_some(self.entries.len()));
            let ip = Ethernet::parse(frame).and_then(|ethernet| ethernet.ip());
            let must_drop = ip.is_some_and(|ip| rfc3964::must_drop(self.config(), ip));
            self.entries.push(Entry { must_drop, is_labelled, ..Entry::default() });
            self.origins.push(Origin {
                frame: frame.clone(),
                device: device.index(),
                since: self.configs.len() - 1,
            });
            self.allowance.receive(frame);
        }
        self.unsettled += burst.len();
        self.simulation.receive_burst(worker, device, &Vec::from_iter(burst.iter().map(Vec::as_slice)));
        self.judge_sent();
    }

    pub fn wait(&mut self, span: Duration) {
        self.allowance.wait(span);
        self.simulation.advance_to(self.simulation.now() + span);
        self.settle();
    }

    /// Packets that are on their way to the control thread meet the new tables there.
    pub fn reload(&mut self, config: &Config) {
        if self.config().ports[0].shared && !config.ports[0].shared {
            self.change_first_device(|nic| (nic.kernel, nic.is_headerless) = (None, false));
        }
        self.configs.push(Rc::new(config.clone()));
        self.added.undo(&mut self.simulation.rib);
        self.allowance.allow_announcements();
        self.simulation.reload(config.clone());
        self.settle();
    }

    /// The workers get them all together.
    pub(super) fn edit(&mut self, edits: &[Edit]) {
        edits.iter().for_each(|edit| self.added.apply(edit, &mut self.simulation.rib));
        let mut config = self.simulation.rib.compiled().config.clone();
        config.tunnels.extend(self.added.tunnels.iter().cloned());
        self.configs.push(Rc::new(config));
        self.allowance.allow_announcements();
        self.simulation.commit();
        self.settle();
    }

    pub(super) fn change_first_device(&mut self, change: impl FnOnce(&mut Nic)) {
        let mut nics = self.simulation.rib.compiled().nics.clone();
        change(&mut nics[0]);
        self.allowance.allow_announcements();
        self.simulation.rib.set_nics(nics);
        self.simulation.commit();
        self.settle();
    }

    pub fn set_link(&mut self, device: PortId, up: bool) {
        self.allowance.allow_announcements();
        self.simulation.set_link(device, up);
        self.settle();
    }

    pub fn settle(&mut self) {
        self.simulation.settle();
        self.unsettled = 0;
        self.judge_sent();
        let supervisor = &mut self.simulation.supervisor;
        for record in supervisor.tracer.finished.drain(..) {
            let place = label::read(&record.frame).or_else(|| self.anonymous.pop());
            let place = place.expect("a fate for no packet");
            self.entries[place].settle(record.fate);
            if record.fate == Fate::Consumed && self.entries[place].is_labelled {
                let Origin { frame, device, since } = &self.origins[place];
                let _shown = ShownOnFailure("received", frame);
                let is_in_scope =
                    self.configs[*since..].iter().any(|config| scope::may_consume(config, *device, frame));
                assert!(is_in_scope, "the stack took a link-scoped source from another link");
            }
        }
        let held = supervisor.held();
        fates::check_balance(&supervisor.totals(), held);
        if held == 0
            && !supervisor.stack.owes_replies()
            && supervisor.stack.incomplete_neighbors().next().is_none()
        {
            self.allowance.forfeit();
        }
    }

    /// Returns what became of each frame.
    pub fn finish(mut self) -> Vec<Entry> {
        self.settle();
        self.wait(LONGEST_HOLD);
        for (entry, origin) in self.entries.iter().zip(&self.origins) {
            let _shown = ShownOnFailure("received", &origin.frame);
            entry.close();
        }
        fates::check_counters(&self.simulation.supervisor.totals(), &self.entries);
        self.entries
    }

    fn judge_sent(&mut self) {
        let all = std::mem::take(&mut self.simulation.world().sent);
        let passed_to_host = std::mem::take(&mut self.simulation.world().passed_to_host);
        for Sent { port, frame, .. } in passed_to_host {
            let (_shown, name) =
                (ShownOnFailure("passed to Linux", &frame), &self.simulation.fib().port(port).name);
            if Ethernet::parse(&frame).and_then(|ethernet| ethernet.ip()).is_some_and(scope::looks_on_link) {
                let link = |config: &Config| {
                    Some(Link::of_port(config, config.ports.iter().position(|it| it.name == *name)?))
                };
                assert!(self.stayed_on_link(&frame, link), "Linux got a neighbor's packet from another link");
            }
        }
        let passed_to_tunnel_host = std::mem::take(&mut self.simulation.world().passed_to_tunnel_host);
        for (name, packet) in passed_to_tunnel_host {
            let (_shown, ip) = (ShownOnFailure("passed to Linux", &packet), Ip::parse(&packet));
            let ip = ip.filter(|ip| ip.source.is_ipv6()).expect("a tunnel's interface got no IPv6 packet");
            if scope::looks_on_link(ip) || ip.destination.is_multicast() {
                let (frame, link) = (forge::ethernet([0; 6], [0; 6], &packet), |config: &Config| {
                    Link::of_tunnel_host(config, &name)
                });
                assert!(self.stayed_on_link(&frame, link), "Linux got a neighbor's packet from another link");
            }
        }
        for sent in all {
            let (config, device) = (&*self.configs[self.configs.len() - 1], sent.port.index());
            let _shown = ShownOnFailure("sent", &sent.frame);
            form::check(config, device, &sent.frame);
            self.allowance.send(config, &sent.frame);
            let ethernet = Ethernet::parse(&sent.frame).expect("its form was checked");
            if let Some(ip) = ethernet.ip() {
                self.follow(&sent.frame, ip, (device, ethernet.vlan));
            }
            let last = if ethernet.solicitation().is_some() {
                &mut self.last_solicitation
            } else {
                &mut self.last_sent
            };
            *last = Some(sent.clone());
        }
    }

    /// Whether `sent` came in by the link that `exit` gives, if it can be told which frame it was.
    fn stayed_on_link(&self, sent: &[u8], exit: impl Fn(&Config) -> Option<Link>) -> bool {
        label::read(sent).map(|place| &self.origins[place]).is_none_or(|Origin { frame, device, since }| {
            let stayed = |config| {
                exit(config).is_some_and(|exit| Link::of_frame(config, *device, frame) == Some(exit))
            };
            self.configs[*since..].iter().any(|config| stayed(config))
        })
    }

    /// Finds the frame that `sent` came in as, and judges the two together.
    fn follow(&mut self, frame: &[u8], sent: Ip<'_>, exit: (usize, Option<u16>)) {
        let is_encapsulated = is_own_ipv4(self.config(), sent);
        if is_encapsulated {
            rfc3964::check_encapsulated(self.config(), sent);
        }
        let packet =
            if sent.source.is_ipv6() { Some(sent) } else { sent.inner().filter(|_| is_encapsulated) };
        let Some(place) = label::read(frame) else { return };
        self.entries[place].leave(exit, packet.is_some_and(|packet| packet.destination.is_multicast()));
        if packet.is_some_and(scope::has_link_scoped_source) {
            let link = |config: &Config| Link::of_frame(config, exit.0, frame);
            assert!(self.stayed_on_link(frame, link), "a link-scoped source left its link");
        }
        let Origin { frame, since, .. } = &self.origins[place];
        let outer = Ethernet::parse(frame).and_then(|ethernet| ethernet.ip()?.ipv4_addresses());
        if let Some((packet, outer)) = packet.zip(outer) {
            let is_admitted =
                self.configs[*since..].iter().any(|config| rfc3964::admits(config, outer, packet));
            assert!(is_admitted, "RFC 3964 §5.2 forbids what came in {outer:?}");
        }
    }
}

struct ShownOnFailure<'a>(&'static str, &'a [u8]);

impl Drop for ShownOnFailure<'_> {
    fn drop(&mut self) {
        if std::thread::panicking() {
            eprintln!("{}: {:02x?}", self.0, &self.1[..self.1.len().min(160)]);
        }
    }
}
