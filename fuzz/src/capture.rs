//! Any bytes as a capture file: it is refused with advice, or it is read and can be replayed.

use sixway_control::capture::{self, Packet, Record};
use sixway_control::replay::{Input, Replay};

use crate::packets::BOXES;

/// A day's timers may run between any two.
const MAX_REPLAYED: usize = 4;
/// For a compressed input: small, so that the fuzzer reaches it.
const MAX_UNPACKED: usize = 1 << 20;
const ETHERNET_HEADER: usize = 14;

pub fn run(input: &[u8]) {
    match capture::read_within(input, MAX_UNPACKED) {
        Ok(capture) => {
            let (magic, rest) = input.split_at(4);
            let unpacked = capture::unpack(magic, rest, MAX_UNPACKED).map(|it| it.unwrap().bytes);
            let file = unpacked.as_deref().unwrap_or(input);
            check_packets(file, &Vec::from_iter(capture.records.iter().map(as_captured)));
            replay(capture.records);
        }
        Err(error) => check_refusal(&error.to_string()),
    }
}

/// Without the Ethernet header, if the reader made that.
fn as_captured(Record { packet, link, .. }: &Record) -> Packet {
    let made = if link.is_some_and(|link| link.packet_type.is_some()) { ETHERNET_HEADER } else { 0 };
    Packet { time: packet.time, frame: packet.frame[made..].to_vec() }
}

/// No length field makes the reader invent bytes, or hold more than the file has.
pub fn check_packets(file: &[u8], packets: &[Packet]) {
    let mut rest = file;
    for Packet { frame, .. } in packets.iter().filter(|packet| !packet.frame.is_empty()) {
        let start = rest.windows(frame.len()).position(|bytes| bytes == frame);
        rest = &rest[start.expect("a frame is not in the file") + frame.len()..];
    }
}

pub fn check_refusal(message: &str) {
    assert!(message.contains("help: "), "gives no help: {message}");
}

/// The timestamps become the box's clock, however far apart they are. This box sends probes meanwhile.
fn replay(records: Vec<Record>) {
    if records.is_empty() {
        return;
    }
    let inputs = records.into_iter().take(MAX_REPLAYED).map(|record| Input { port: 0, record }).collect();
    Replay::run(BOXES[2].clone(), vec![inputs]);
}
