//! Ports that lead to a simulated box, with a clock that moves only when it is read.

use std::cell::RefCell;
use std::collections::VecDeque;
use std::rc::Rc;
use std::time::Duration;

use sixway_config::Config;
use sixway_control::simulation::Simulation;
use sixway_dataplane::{Buffer, Burst, HeapBuffer, PortId, Time};
use sixway_pktgen::*;

pub const PORT: &str = r#"
ports: {wan: {device: eth0, addresses: [192.0.2.1/24, 10.0.0.1/24, "2001:db8::1/64"]}}
routes: [{to: 0.0.0.0/0, via: 192.0.2.254}, {to: "::/0", via: "2001:db8::fe"}]
"#;
pub const RELAY: &str = "6to4: {role: relay, local: 192.0.2.1}";
pub const LOAD: Load = Load { rate: Some(5000.0), packets: 1000, ..Load::lasting(Duration::from_secs(1)) };
pub const MIXED: Mix =
    Mix { distribution: Distribution::Zipf, spoofed: 0.1, ipv4: 0.1, tcp: 0.7, ecn: 0.5, fragments: 0.2 };
pub const STATION: Station = Station {
    own_mac: sixway_dataplane::wire::ethernet::Mac { octets: [2, 0, 0, 0, 0, 0xfe] },
    box_mac: sixway_dataplane::wire::ethernet::Mac { octets: [2, 0, 0, 0, 0, 1] },
    vlan: None,
};
pub const CLOCK_STEP: Duration = Duration::from_micros(50);

/// Is given each returning frame with its number, from 1, and gives what arrives in its place.
type Fault = Box<dyn FnMut(u64, Vec<u8>) -> Vec<Vec<u8>>>;

pub struct Wire {
    pub simulation: Simulation,
    /// The box's device at the far end of each port.
    devices: Vec<PortId>,
    pub now: Duration,
    returned: u64,
    fault: Fault,
    /// By core and port.
    arrived: Vec<[VecDeque<Vec<u8>>; 2]>,
    /// Whether frames come back on the other port.
    pub is_crossed: bool,
    /// The link takes a frame only this often.
    pub frame_time: Duration,
    pub free_at: Duration,
    /// The generator's ports drop every frame whose number is a multiple of this.
    pub miss_every: u64,
    missed: u64,
}

pub struct CoreQueues {
    wire: Rc<RefCell<Wire>>,
    core: usize,
}

pub struct Bench {
    pub wire: Rc<RefCell<Wire>>,
    queues: Vec<CoreQueues>,
}

impl Wire {
    fn carry(&mut self, port: usize, frame: &[u8]) {
        self.simulation.advance_to(Time::default() + self.now);
        self.simulation.receive(0, self.devices[port], frame);
        self.simulation.supervisor.tracer.finished.clear();
        for sent in std::mem::take(&mut self.simulation.world().sent) {
            let Some(port) = self.devices.iter().position(|&device| device == sent.port) else { continue };
            self.returned += 1;
            if self.returned.is_multiple_of(self.miss_every) {
                self.missed += 1;
                continue;
            }
            for frame in (self.fault)(self.returned, sent.frame) {
                // As RSS does, it goes by an address: this byte ends the IPv4 destination, or lies in a site's prefix.
                let core = usize::from(frame[if frame[12] == 0x08 { 33 } else { 27 }]) % self.arrived.len();
                self.arrived[core][port ^ usize::from(self.is_crossed)].push_back(frame);
            }
        }
    }
}

impl Queues for CoreQueues {
    type Buffer = HeapBuffer;

    fn nanoseconds(&mut self) -> u64 {
        let mut wire = self.wire.borrow_mut();
        wire.now += CLOCK_STEP;
        wire.now.as_nanos() as u64
    }

    /// Like a buffer from a pool, it has old bytes behind the frame.
    fn copy(&mut self, frame: &[u8]) -> Option<HeapBuffer> {
        let mut buffer = HeapBuffer::new(&[0xa5; 1600]);
        buffer.refill(frame);
        Some(buffer)
    }

    fn transmit(&mut self, port: usize, burst: &mut Burst<HeapBuffer>) {
        let wire = &mut *self.wire.borrow_mut();
        while !burst.is_empty() && wire.free_at <= wire.now {
            wire.free_at = wire.free_at.max(wire.now - 2 * CLOCK_STEP) + wire.frame_time;
            wire.carry(port, burst.remove(0).bytes());
        }
    }

    fn receive(&mut self, port: usize, burst: &mut Burst<HeapBuffer>) {
        let arrived = &mut self.wire.borrow_mut().arrived[self.core][port];
        let count = arrived.len().min(burst.remaining_capacity());
        burst.extend(arrived.drain(..count).map(|frame| HeapBuffer::new(&frame)));
    }
}

impl Ports for Bench {
    type Queues = CoreQueues;

    fn count(&self) -> usize {
        self.wire.borrow().devices.len()
    }

    fn queues(&mut self) -> &mut [CoreQueues] {
        &mut self.queues
    }

    fn drive(&mut self, cores: &mut [Core<'_, HeapBuffer>], tick: &mut dyn FnMut()) {
        let mut running = Vec::from_iter(cores.iter_mut().zip(&mut self.queues));
        for turn in 1.. {
            running.retain_mut(|(core, queues)| core.step(*queues));
            if running.is_empty() {
                break;
            } else if turn % 100 == 0 {
                tick();
            }
        }
    }

    fn missed(&self) -> u64 {
        self.wire.borrow().missed
    }
}

impl Bench {
    /// `devices` are positions in the box's `ports`. Its announcements are over.
    pub fn new(config: Config, devices: &[usize], cores: usize) -> Self {
        let names = Vec::from_iter(devices.iter().map(|&device| config.ports[device].name.clone()));
        let simulation = Simulation::new(config, 1, Time::default());
        let wire = Rc::new(RefCell::new(Wire {
            devices: names.iter().map(|name| simulation.port_named(name).unwrap()).collect(),
            simulation,
            now: Duration::from_secs(5),
            returned: 0,
            fault: Box::new(|_, frame| vec![frame]),
            arrived: vec![Default::default(); cores],
            is_crossed: false,
            frame_time: Duration::ZERO,
            free_at: Duration::ZERO,
            miss_every: u64::MAX,
            missed: 0,
        }));
        Self { queues: (0..cores).map(|core| CoreQueues { wire: wire.clone(), core }).collect(), wire }
    }

    pub fn set_fault(&self, fault: impl FnMut(u64, Vec<u8>) -> Vec<Vec<u8>> + 'static) {
        let mut wire = self.wire.borrow_mut();
        (wire.fault, wire.returned) = (Box::new(fault), 0);
    }
}

pub fn parse(yaml: &str) -> Config {
    sixway_config::parse("box.yaml", yaml.as_bytes()).unwrap()
}

pub fn traffic(kind: Kind, sites: u32) -> Traffic {
    let addressing = Addressing::new(kind, Traffic::FIRST_SITE, sites).unwrap();
    let sites = Sites::range(addressing, "192.0.2.1".parse().unwrap());
    Traffic { sizes: IMIX.to_vec(), ..Traffic::new(sites, [STATION; 2]) }
}

/// As flags would set it up, for a box with [`PORT`] and these settings. It is warmed up.
pub fn generator(settings: &str, traffic: Traffic, cores: usize) -> Generator<Bench> {
    let mut generator = Generator::new(Bench::new(parse(&format!("{PORT}{settings}")), &[0], cores), traffic);
    generator.own_addresses = ["192.0.2.254", "2001:db8::fe"].map(|it| it.parse().unwrap()).into();
    generator.warm_up();
    generator
}

/// As `--config` would set it up, told of one file while the box runs another. It is warmed up.
pub fn configured(told: &str, running: &str, wishes: &Wishes, mix: Mix) -> Generator<Bench> {
    let derived = derive(&parse(told), wishes).unwrap();
    let mut devices = Vec::from_iter(derived.ports.iter().map(|port| port.device));
    devices.dedup();
    let stations = derived.ports.each_ref().map(|port| Station { vlan: port.vlan, ..STATION });
    let traffic = Traffic {
        native_hosts: derived.native_hosts.into(),
        sizes: IMIX.to_vec(),
        mix,
        ..Traffic::new(derived.sites, stations)
    };
    let mut generator = Generator::new(Bench::new(parse(running), &devices, 1), traffic);
    for (side, port) in [Side::Sites, Side::Native].into_iter().zip(derived.ports) {
        let mac = generator.resolve(side, port.query.unwrap()).expect("the box answers");
        generator.traffic_mut().stations[side as usize].box_mac = mac;
    }
    generator.own_addresses = derived.own_addresses;
    generator.warm_up();
    generator
}

pub fn faults(report: &Report) -> [u64; 4] {
    [report.lost, report.wrong, report.leaked, report.duplicated]
}
