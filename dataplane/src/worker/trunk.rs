//! Finds the port of each frame that a device received, by its VLAN (IEEE 802.1Q).

use crate::counters::Counters;
use crate::fib::Fib;
use crate::wire::Header;
use crate::wire::ethernet::{self, TaggedHeader};
use crate::{BURST, Buffer, PortId};

/// Fills in `ports`, removes the tags that a port claims, and counts the frames.
#[inline(always)]
pub(super) fn receive(
    (fib, counters): (&Fib, &Counters),
    device: PortId,
    burst: &mut [impl Buffer],
    ports: &mut [PortId; BURST],
) {
    let vlans = &fib.port(device).vlans;
    if vlans.is_empty() {
        *ports = [device; _];
        return counters.rx(device).add(burst.len(), burst.iter().map(|frame| frame.bytes().len()).sum());
    }
    for (frame, port) in burst.iter_mut().zip(ports) {
        *port = untag(frame, vlans).unwrap_or(device);
        counters.rx(*port).add(1, frame.bytes().len());
    }
}

#[inline(always)]
fn untag(buffer: &mut impl Buffer, vlans: &[Option<PortId>]) -> Option<PortId> {
    let tagged = TaggedHeader::view(buffer.bytes()).filter(|header| header.tag_type == ethernet::VLAN)?;
    let port = (*vlans.get(usize::from(tagged.vlan()))?)?;
    buffer.edit(
        #[inline(always)]
        |frame| {
            frame.bytes_mut().copy_within(..TaggedHeader::TAG_AT, TaggedHeader::TAG_LEN);
            frame.strip(TaggedHeader::TAG_LEN);
            port
        },
    )
}
