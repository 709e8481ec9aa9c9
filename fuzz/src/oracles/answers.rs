//! No ICMP error answers an ICMP error, and nothing is amplified.

use std::time::Duration;

use sixway_config::Config;

use super::own_packet;
use crate::dissect::{ARP, Ethernet, Ip};
use crate::forge::FRAGMENT;

/// What an answer may add to the frame that drew it: a VLAN tag, and IPv4, IPv6 and ICMP headers.
const GROWTH: usize = 4 + 20 + 40 + 8;
/// RFC 4861 §7.2.2: three solicitations, on each of up to three segments.
const CHATTER_PER_FRAME: usize = 9;
/// The checks and announcements of every address on every port, twice.
const CHATTER_PER_CHANGE: usize = 128;
/// A probe for each next hop that the boxes and their edits have, on each segment of a proxy.
const CHATTER_PER_SECOND: usize = 16;

/// What the frames that came in allow the box to send of its own.
#[derive(Default)]
pub struct Allowance {
    answers: usize,
    bytes: usize,
    /// For what never leaves a link: solicitations, announcements, group queries and reports, and the
    /// multicast form of a Router Advertisement that a proxy alone was sent.
    chatter: usize,
}

impl Allowance {
    pub fn receive(&mut self, frame: &[u8]) {
        // Multicast that is too big for one of a proxy's segments draws Packet Too Big besides its reply.
        let ip = Ethernet::parse(frame).and_then(|ethernet| ethernet.ip()).map(|ip| ip.inner().unwrap_or(ip));
        let answers = 1 + usize::from(ip.is_some_and(|ip| ip.destination.is_multicast() && ip.len > 1280));
        self.answers += answers;
        self.bytes += answers * frame.len();
        self.chatter += CHATTER_PER_FRAME;
    }

    /// A start, a reload or a link that came up.
    pub fn allow_announcements(&mut self) {
        self.chatter += CHATTER_PER_CHANGE;
    }

    /// Probes, checks of duplicates and Router Solicitations are sent unasked.
    pub fn wait(&mut self, span: Duration) {
        self.chatter += CHATTER_PER_SECOND * (span.as_secs() as usize + 1);
    }

    /// Nothing waits in the box, so no frame so far can excuse a later answer.
    pub fn forfeit(&mut self) {
        (self.answers, self.bytes) = (0, 0);
    }

    pub fn send(&mut self, config: &Config, frame: &[u8]) {
        let Some(ethernet) = Ethernet::parse(frame) else { return };
        let own = ethernet.ip().and_then(|ip| own_packet(config, ip));
        match own.map(|ip| (ip, ip.icmp().unwrap_or_default())) {
            None if ethernet.ether_type != ARP => {}
            None if ethernet.solicitation().is_some() => self.spend_chatter(),
            Some((ip, [130..=135 | 143, ..])) if ip.source.is_ipv6() => self.spend_chatter(),
            Some((ip, [128 | 136, ..])) if ip.destination.is_multicast() => self.spend_chatter(),
            Some((ip, _)) if ip.offset > 0 => self.spend(0, frame),
            Some((ip, [])) if ip.protocol == FRAGMENT => self.spend(0, frame),
            _ => self.spend(1, frame),
        }
        own.into_iter().filter(Ip::is_icmp_error).for_each(check_error);
    }

    fn spend(&mut self, answers: usize, frame: &[u8]) {
        self.answers = self.answers.checked_sub(answers).expect("more replies than requests");
        self.bytes = (self.bytes + GROWTH).checked_sub(frame.len()).expect("more bytes than were received");
    }

    fn spend_chatter(&mut self) {
        self.chatter = self.chatter.checked_sub(1).expect("too many solicitations and announcements");
    }
}

/// RFC 4443 §2.4, RFC 1812 §4.3.2.
fn check_error(error: Ip<'_>) {
    let quoted =
        error.icmp().and_then(|message| Ip::parse(message.get(8..)?)).expect("an error quotes nothing");
    assert!(!quoted.is_icmp_error(), "an ICMP error answers an ICMP error");
    assert_eq!(error.destination, quoted.source, "an error goes to a third party");
    assert!(!quoted.source.is_multicast() && !quoted.source.is_unspecified(), "an error goes to no one node");
    assert!(error.len <= if error.source.is_ipv4() { 576 } else { 1280 }, "an error is too long");
}
