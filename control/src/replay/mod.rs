//! Captures through a simulated box, with their timestamps as its clock.

mod arrivals;
mod framing;
mod notes;
mod own_frames;

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use sixway_config::{Config, PortIndex};
use sixway_dataplane::fib::{Attachment, Interfaces};
use sixway_dataplane::wire::Header;
use sixway_dataplane::wire::ethernet::{self, TaggedHeader};
use sixway_dataplane::{DropReason, Fate, PortId, Time};
use zerocopy::IntoBytes;

use self::arrivals::{Arrival, arrivals};
use self::notes::{Note, Noted};
use crate::capture::{Packet, Record};
use crate::simulation::{Sent, Simulation};

/// After the last packet, so that resolutions end and their errors are sent.
const RUN_ON: Duration = Duration::from_secs(5);
/// Of a gap between packets. Probes would otherwise fill the decades between a made-up capture and a real one.
const LONGEST_GAP: Duration = Duration::from_secs(24 * 3600);

pub struct Input {
    pub port: PortIndex,
    /// Untagged, if the port is a VLAN.
    pub record: Record,
}

pub struct Outcome {
    /// From 1. Packets that were left out count too, so that it is the number that Wireshark shows.
    pub number: usize,
    pub port: PortId,
    /// As the box got it, without a tag that a VLAN claims.
    pub packet: Packet,
    /// The last: a packet that waited for a while has the fate that it then met.
    pub fate: Fate,
}

pub struct Replay {
    pub interfaces: Arc<Interfaces>,
    /// By time, and at equal times in the order of the inputs.
    pub outcomes: Vec<Outcome>,
    /// The time of the first packet, even if that was left out.
    pub start: Time,
    notes: BTreeMap<(PortId, Note), Noted>,
    sent: Vec<Sent>,
}

impl Replay {
    /// Each of `captures` is the packets of one file.
    pub fn run(config: Config, captures: Vec<Vec<Input>>) -> Self {
        let times = captures.iter().flatten().map(|input| input.record.packet.time);
        let start = times.min().unwrap_or_default();
        let mut simulation = Simulation::new(config, 1, start);
        let mut merged = Vec::new();
        for inputs in captures {
            let ids = &simulation.supervisor.stack.compiled().port_ids;
            let records = inputs.into_iter().map(|Input { port, record }| (ids.of_port(port), record));
            merged.extend(arrivals(simulation.fib(), records));
        }
        merged.sort_by_key(|arrival| arrival.record.packet.time);
        let (mut outcomes, mut noted) = (Vec::with_capacity(merged.len()), BTreeMap::new());
        let mut take_note = |port, note, number| {
            noted.entry((port, note)).or_insert(Noted { count: 0, first: number }).count += 1;
        };
        for (Arrival { input_port, port, record: Record { packet, .. }, notes }, number) in
            merged.into_iter().zip(1..)
        {
            for &note in &notes {
                // A VLAN has an MTU of its own.
                let about = if note == Note::Merged { port } else { input_port };
                take_note(about, note, number);
            }
            if notes.into_iter().any(Note::leaves_out) {
                continue;
            }
            simulation.advance_to(packet.time.min(simulation.now() + LONGEST_GAP));
            if simulation.now() < packet.time {
                simulation.pass_time(packet.time - simulation.now());
                simulation.settle();
            }
            simulation.receive(0, port, &packet.frame);
            outcomes.push(Outcome { number, port: input_port, packet, fate: Fate::Held });
            take_fates(&mut simulation, &mut outcomes);
        }
        simulation.advance_to(simulation.now() + RUN_ON);
        take_fates(&mut simulation, &mut outcomes);
        outcomes
            .iter()
            .filter(|outcome| outcome.fate.drop_reason() == Some(DropReason::NeighborUnreachable))
            .for_each(|outcome| take_note(outcome.port, Note::Unresolved, outcome.number));
        let sent = std::mem::take(&mut simulation.world().sent);
        Self { interfaces: simulation.fib().interfaces.clone(), outcomes, start, notes: noted, sent }
    }

    /// What was left out, changed or looks wrong: each thing once for a port.
    pub fn notes(&self) -> impl Iterator<Item = String> {
        self.notes.iter().map(|(&(port, note), &noted)| note.describe(noted, self.interfaces.port(port)))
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
