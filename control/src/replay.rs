//! Captures through a simulated box, with their timestamps as its clock.

use std::sync::Arc;
use std::time::Duration;

use sixway_config::{Config, PortIndex};
use sixway_dataplane::fib::{Attachment, Interfaces};
use sixway_dataplane::wire::Header;
use sixway_dataplane::wire::ethernet::{self, TaggedHeader};
use sixway_dataplane::{Fate, PortId};
use zerocopy::IntoBytes;

use crate::capture::Packet;
use crate::simulation::{Sent, Simulation};

/// After the last packet, so that resolutions end and their errors are sent.
const RUN_ON: Duration = Duration::from_secs(5);
/// Of a gap between packets. Probes would otherwise fill the decades between a made-up capture and a real one.
const LONGEST_GAP: Duration = Duration::from_secs(24 * 3600);

pub struct Input {
    pub port: PortIndex,
    /// Untagged, if the port is a VLAN.
    pub packet: Packet,
}

pub struct Outcome {
    pub port: PortId,
    pub packet: Packet,
    /// The last: a packet that waited for a while has the fate that it then met.
    pub fate: Fate,
}

pub struct Replay {
    pub interfaces: Arc<Interfaces>,
    /// By time, and at equal times in the order of the inputs.
    pub outcomes: Vec<Outcome>,
    sent: Vec<Sent>,
}

impl Replay {
    pub fn run(config: Config, mut inputs: Vec<Input>) -> Self {
        inputs.sort_by_key(|input| input.packet.time);
        let start = inputs.first().map(|input| input.packet.time).unwrap_or_default();
        let mut simulation = Simulation::new(config, 1, start);
        let mut outcomes = Vec::with_capacity(inputs.len());
        for Input { port, packet } in inputs {
            let port = simulation.supervisor.stack.compiled().port_ids.of_port(port);
            simulation.advance_to(packet.time.min(simulation.now() + LONGEST_GAP));
            if simulation.now() < packet.time {
                simulation.pass_time(packet.time - simulation.now());
                simulation.settle();
            }
            simulation.receive(0, port, &packet.frame);
            outcomes.push(Outcome { port, packet, fate: Fate::Held });
            take_fates(&mut simulation, &mut outcomes);
        }
        simulation.advance_to(simulation.now() + RUN_ON);
        take_fates(&mut simulation, &mut outcomes);
        let sent = std::mem::take(&mut simulation.world().sent);
        Self { interfaces: simulation.fib().interfaces.clone(), outcomes, sent }
    }

    /// As a capture on that interface would show it: a device has its VLANs' frames too, with their
    /// tags, and a VLAN has its own without them.
    pub fn sent_by(&self, port: PortId) -> impl Iterator<Item = Packet> {
        let (device, attachment) = (self.interfaces.device_of(port), self.interfaces.port(port).attachment);
        self.sent.iter().filter(move |sent| sent.port == device).filter_map(move |sent| {
            let Attachment::Vlan { id, .. } = attachment else {
                return Some(Packet { time: sent.time, frame: sent.frame.clone() });
            };
            let tagged = TaggedHeader::view(&sent.frame)
                .filter(|it| it.tag_type == ethernet::VLAN && it.vlan() == id)?;
            Some(Packet {
                time: sent.time,
                frame: [tagged.untagged().as_bytes(), &sent.frame[TaggedHeader::LEN..]].concat(),
            })
        })
    }
}

fn take_fates(simulation: &mut Simulation, outcomes: &mut [Outcome]) {
    for record in simulation.supervisor.tracer.finished.drain(..) {
        outcomes[record.tag as usize].fate = record.fate;
    }
}
