//! Any bytes as a capture file: it is refused with advice, or it is read and can be replayed.

use sixway_control::capture::{self, Packet};
use sixway_control::replay::{Input, Replay};

use crate::packets::BOXES;

/// A day's timers may run between any two.
const MAX_REPLAYED: usize = 4;

pub fn run(input: &[u8]) {
    match capture::read(input) {
        Ok(packets) => {
            check_packets(input, &packets);
            replay(packets);
        }
        Err(error) => check_refusal(&error.to_string()),
    }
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
fn replay(packets: Vec<Packet>) {
    if packets.is_empty() {
        return;
    }
    let inputs = packets.into_iter().take(MAX_REPLAYED).map(|packet| Input { port: 0, packet }).collect();
    Replay::run(BOXES[2].clone(), inputs);
}
