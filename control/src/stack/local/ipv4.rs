//! IPv4 for the box.

use sixway_dataplane::tables::Target;
use sixway_dataplane::wire::checksum::Checksum;
use sixway_dataplane::wire::icmp::{IcmpHeader, v4};
use sixway_dataplane::wire::ipv4::Ipv4Header;
use sixway_dataplane::wire::{Header, protocol};
use sixway_dataplane::{DropReason, Fate};

use super::Delivery;
use crate::stack::jobs::{Entry, Outcome};
use crate::stack::{LocalStack, build};

impl LocalStack {
    pub(super) fn deliver_ipv4(&mut self, delivery: Delivery<'_>) -> Outcome {
        let header = Ipv4Header::parse(delivery.packet)?;
        let is_unicast = self.tables.route_ipv4(header.destination()) == Target::Local;
        if is_unicast && header.is_fragment() {
            return self.reassemble_ipv4(header, delivery);
        }
        if is_unicast && header.protocol == protocol::ICMP {
            let message = &delivery.packet[header.header_len()..];
            let icmp = IcmpHeader::view(message)
                .filter(|_| Checksum::of(message).is_valid())
                .ok_or(DropReason::BadIcmp)?;
            match icmp.kind {
                v4::ECHO_REQUEST => return self.answer_ipv4_echo(header, message),
                v4::UNREACHABLE | v4::TIME_EXCEEDED | v4::PARAMETER_PROBLEM => {
                    let quoted = &message[IcmpHeader::LEN..];
                    if let Some(outer) =
                        Ipv4Header::view(quoted).filter(|outer| outer.protocol == protocol::IPV6)
                    {
                        return self.receive_tunnel_error(header, icmp, outer, quoted);
                    }
                    let outcome =
                        self.offer_to_host(delivery.packet, header.destination().into(), delivery.arrival);
                    return outcome.unwrap_or(Err(DropReason::UnmatchedIcmpError));
                }
                _ => {}
            }
        }
        self.refuse(delivery, header.destination().into(), header.protocol, 0)
    }

    fn answer_ipv4_echo(&mut self, header: &Ipv4Header, request: &[u8]) -> Outcome {
        let identification = self.forwarder.pipeline(self.now).next_identification();
        let dscp = header.tos & !sixway_dataplane::rules::ecn::MASK;
        let message = [&[v4::ECHO_REPLY, 0], &request[2..]];
        self.originate(
            build::icmpv4(header.destination(), header.source(), dscp, identification, &message),
            Entry::OWN,
        );
        Ok(Fate::Consumed)
    }
}
