//! What is run, for how long, and what the link could carry.

use std::time::Duration;

use serde::{Serialize, Serializer};

use crate::templates::fragments;
use crate::{Directions, Load, MIN_SIZE, Side, Traffic};

/// §5.1.1. A 64-byte frame has no room for IPv6 and UDP, so it gives way to the 84 of that section's note.
pub const FRAME_SIZES: [u16; 13] = [84, 128, 256, 512, 768, 1024, 1280, 1518, 1522, 2048, 4096, 8192, 9216];
pub const MIN_FRAME_SIZE: u16 = MIN_SIZE + HEADER_AND_CHECK;

const HEADER_AND_CHECK: u16 = 14 + 4;
const PREAMBLE_AND_GAP: f64 = 20.0;
const SHORTEST_FRAME: f64 = 64.0;
const OUTER_HEADER: u16 = 20;
const TAG: f64 = 4.0;

/// A frame's size counts its check sequence, but no tag and no outer header (Appendix A).
pub fn packet_size(frame_size: u16) -> u16 {
    frame_size - HEADER_AND_CHECK
}

#[derive(Clone, Debug, Serialize)]
pub struct Method {
    /// None is below [`MIN_FRAME_SIZE`].
    pub frame_sizes: Vec<u16>,
    pub directions: Vec<Directions>,
    /// Of throughput and frame loss. A latency stream is twice as long, and its second half is timed.
    #[serde(rename = "trial_seconds", serialize_with = "seconds")]
    pub trial: Duration,
    /// Of the latency stream.
    pub repeats: u32,
    #[serde(rename = "wait_seconds", serialize_with = "seconds")]
    pub wait: Duration,
    #[serde(rename = "rest_seconds", serialize_with = "seconds")]
    pub rest: Duration,
    /// The most to offer, if that is less than the link carries.
    pub max_pps: Option<f64>,
}

fn seconds<S: Serializer>(span: &Duration, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.serialize_f64(span.as_secs_f64())
}

impl Method {
    /// RFC 2544 §23 and §24, and RFC 8219 §5.3 and §7.2.
    pub fn full() -> Self {
        Self {
            frame_sizes: FRAME_SIZES.to_vec(),
            directions: vec![Directions::Both, Directions::ToSites, Directions::FromSites],
            trial: Duration::from_secs(60),
            repeats: 20,
            wait: Duration::from_secs(2),
            rest: Duration::from_secs(5),
            max_pps: None,
        }
    }

    pub fn quick() -> Self {
        let (trial, wait) = (Duration::from_millis(500), Duration::from_millis(200));
        Self { trial, repeats: 3, wait, rest: Duration::ZERO, ..Self::full() }
    }

    pub(super) fn trial_at(&self, rate: f64) -> Load {
        Load {
            rate: Some(rate),
            patience: self.wait,
            rest: self.wait + self.rest,
            ..Load::lasting(self.trial)
        }
    }

    pub(super) fn stream_at(&self, rate: f64) -> Load {
        Load { duration: 2 * self.trial, settling: self.trial, ..self.trial_at(rate) }
    }
}

/// The links between the generator and the box.
#[derive(Clone, Copy, Debug, Serialize)]
pub struct Medium {
    /// Of the slower one.
    pub bits_per_second: f64,
    pub mtu: u16,
    pub ports: usize,
}

impl Medium {
    /// The MTU that the generator's port needs for frames of this size.
    pub fn mtu_for(frame_size: u16, traffic: &Traffic) -> u16 {
        packet_size(frame_size) + if traffic.sites.are_tunnelled() { OUTER_HEADER } else { 0 }
    }

    /// Appendix A: the rate at which the busiest direction of a link is full. With both directions it is their sum.
    pub fn max_pps(&self, frame_size: u16, traffic: &Traffic) -> f64 {
        let (mix, packet) = (traffic.mix, packet_size(frame_size));
        let bits = |side: Side, payload: u16| {
            let tag = traffic.stations[side as usize].vlan.map_or(0.0, |_| TAG);
            let frame = f64::from(payload + HEADER_AND_CHECK) + tag;
            8.0 * (frame.max(SHORTEST_FRAME) + PREAMBLE_AND_GAP)
        };
        let (native, plain_ipv4) = (bits(Side::Native, packet), mix.ipv4 * bits(Side::Sites, packet));
        let to_site = bits(Side::Sites, Self::mtu_for(frame_size, traffic));
        let first = fragments::first_part(packet.into()) as u16;
        let fragment_pair =
            bits(Side::Sites, OUTER_HEADER + first) + bits(Side::Sites, OUTER_HEADER + packet - first);
        let fragmented = if traffic.sites.are_tunnelled() { mix.fragments } else { 0.0 };
        let from_site = to_site + fragmented * (fragment_pair - to_site);

        let (encap, decap) = match traffic.directions {
            Directions::ToSites => (1.0, 0.0),
            Directions::FromSites => (0.0, 1.0),
            Directions::Both => (0.5, 0.5),
        };
        // Mean bits for each packet offered, on the sites' side and on the native side.
        let (offered, genuine) = (1.0 - mix.ipv4, 1.0 - mix.ipv4 - mix.spoofed);
        let sent = [plain_ipv4 + offered * decap * from_site, offered * encap * native];
        let returned = [plain_ipv4 + genuine * encap * to_site, genuine * decap * native];
        let busiest =
            |[sites, native]: [f64; 2]| if self.ports == 1 { sites + native } else { sites.max(native) };
        self.bits_per_second / busiest(sent).max(busiest(returned))
    }
}
