//! What is run, for how long, and what the link could carry.

use std::time::Duration;

use serde::{Serialize, Serializer};

use crate::{Directions, Load, MIN_SIZE, Side, Traffic};

/// §5.1.1. A 64-byte frame has no room for IPv6 and UDP, so it gives way to the 84 of that section's note.
pub const FRAME_SIZES: [u16; 13] = [84, 128, 256, 512, 768, 1024, 1280, 1518, 1522, 2048, 4096, 8192, 9216];
pub const MIN_FRAME_SIZE: u16 = MIN_SIZE + HEADER_AND_CHECK;

const HEADER_AND_CHECK: u16 = 14 + 4;
const PREAMBLE_AND_GAP: f64 = 20.0;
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

    /// Appendix A. With both directions it is their sum.
    pub fn max_pps(&self, frame_size: u16, traffic: &Traffic) -> f64 {
        let bits = |side: Side| {
            let outer = if side == Side::Sites && traffic.sites.are_tunnelled() { OUTER_HEADER } else { 0 };
            let tag = traffic.stations[side as usize].vlan.map_or(0.0, |_| TAG);
            8.0 * (f64::from(frame_size + outer) + tag + PREAMBLE_AND_GAP)
        };
        let (sites, native) = (bits(Side::Sites), bits(Side::Native));
        self.bits_per_second
            / match (traffic.directions, self.ports) {
                // One link carries every packet, half of them in each form.
                (Directions::Both, 1) => f64::midpoint(sites, native),
                (Directions::Both, _) => sites.max(native) / 2.0,
                _ => sites.max(native),
            }
    }
}
