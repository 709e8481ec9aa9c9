//! Solicitations for what lies beyond a proxy's headerless segment. Such a link needs no address resolution, so
//! its far end joins no solicited-node group, and a modem may answer no solicitation at all.

use sixway_dataplane::PortId;
use sixway_dataplane::fib::SegmentState;
use sixway_dataplane::slow::Link;
use sixway_dataplane::wire::nd::{self, Message};

use crate::stack::context::Context;
use crate::stack::{build, send, source};

/// Answers for a router there, and asks for any other target by unicast. `port` is the segment that it came on.
pub fn resolve(cx: &mut Context, solicitation: &Message, port: PortId) {
    let (fib, asker, target) = (cx.fib.clone(), solicitation.header.source(), solicitation.target());
    let forwards = |port| cx.segment_state(port) == Some(SegmentState::Forwarding);
    if asker.is_unspecified() || !forwards(port) || fib.owns(port, target) {
        return;
    }
    let far = fib.segments(port).filter(|&far| far != port && fib.port(far).is_headerless && forwards(far));
    let router = fib.static_neighbors.get(&fib.neighbor_key(port, target.into()));
    for far in Vec::from_iter(far) {
        if router.is_some_and(|router| router.port == far) {
            let Some(own) = source::link_local(cx, Link::Port(port)) else { continue };
            // RFC 4861 §7.2.8: not with Override.
            let reply =
                build::advertisement(own, asker, target, nd::ROUTER | nd::SOLICITED, source::mac(cx, port));
            send::nd(cx, port, solicitation.link_address(), reply);
        } else if solicitation.header.destination().is_multicast() {
            send::nd(cx, far, None, build::solicitation(asker, target, target, None));
        }
    }
}
