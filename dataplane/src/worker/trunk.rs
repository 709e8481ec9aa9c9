//! Sorting a device's frames by VLAN (IEEE 802.1Q).

use arrayvec::ArrayVec;

use super::{Devices, Worker};
use crate::tables::{Port, PortId};
use crate::wire::Header;
use crate::wire::ethernet::{self, TaggedHeader};
use crate::{BURST, Buffer, Burst, Time};

impl<D: Devices> Worker<D> {
    /// Each port gets its frames as one burst, in their order.
    pub(super) fn receive_on_trunk(&mut self, device: PortId, burst: &mut Burst<D::Buffer>, now: Time) {
        let trunk = self.forwarder.tables().port(device);
        let mut frames: ArrayVec<_, BURST> = burst
            .drain(..)
            .map(|mut buffer| Some((untag(&mut buffer, trunk).unwrap_or(device), buffer)))
            .collect();
        for first in 0..frames.len() {
            let Some((port, _)) = frames[first] else { continue };
            let of_port = frames[first..].iter_mut().filter_map(|frame| frame.take_if(|(id, _)| *id == port));
            burst.extend(of_port.map(|(_, buffer)| buffer));
            self.receive_on_port(port, burst, now);
        }
    }
}

/// Removes the tag if a port claims it, and returns that port.
#[inline]
fn untag(buffer: &mut impl Buffer, trunk: &Port) -> Option<PortId> {
    let tagged = *TaggedHeader::view(buffer.bytes()).filter(|header| header.tag_type == ethernet::VLAN)?;
    let index = trunk.vlans.binary_search_by_key(&tagged.vlan(), |&(vlan, _)| vlan).ok()?;
    buffer.edit(|frame| {
        frame.strip(TaggedHeader::LEN);
        *frame.prepend() = tagged.untagged();
        trunk.vlans[index].1
    })
}
