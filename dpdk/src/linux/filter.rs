//! Which frames the kernel gives a port, as classic BPF. The kernel's own IP gets every frame all the same.

use std::net::{IpAddr, Ipv6Addr};
use std::os::fd::AsFd;

use libc::{BPF_ABS, BPF_B, BPF_H, BPF_IND, BPF_JA, BPF_JEQ, BPF_JMP, BPF_K, BPF_LD, BPF_W, sock_filter};

use super::packet_socket::set_option;

/// Of each family. More would not fit the memory that the kernel allows a filter by default.
const MAX_ADDRESSES: usize = 32;
const IPV6_IN_IPV4: u32 = 41;
const NEIGHBOR_SOLICITATION: u32 = 135;

const TAKE: [sock_filter; 1] = [step(libc::BPF_RET | BPF_K, u32::MAX)];
const LEAVE: [sock_filter; 1] = [step(libc::BPF_RET | BPF_K, 0)];
const PACKET_TYPE: sock_filter = ancillary(libc::SKF_AD_PKTTYPE);
const ETHER_TYPE: sock_filter = ancillary(libc::SKF_AD_PROTOCOL);
const IS_TAGGED: sock_filter = ancillary(libc::SKF_AD_VLAN_TAG_PRESENT);

pub(super) struct Filter(Vec<sock_filter>);

impl Filter {
    pub(super) fn nothing() -> Self {
        Self(LEAVE.into())
    }

    /// All but what the kernel itself sends.
    pub(super) fn arrivals() -> Self {
        Self([&when(PACKET_TYPE, libc::PACKET_OUTGOING, &LEAVE)[..], &TAKE].concat())
    }

    /// For an interface that Linux uses too. `addresses` are those of the whole machine.
    pub(super) fn shared(addresses: &[IpAddr], takes_ipv6: bool) -> Self {
        let ipv6 = |steps: &[sock_filter]| {
            when(ETHER_TYPE, libc::ETH_P_IPV6 as u32, if takes_ipv6 { steps } else { &LEAVE })
        };
        // A proxy passes on Linux's solicitations, as the host that it seeks may be on another segment.
        let outgoing = [&ipv6(&take_icmpv6([NEIGHBOR_SOLICITATION]))[..], &LEAVE].concat();
        let steps = [
            when(PACKET_TYPE, libc::PACKET_OUTGOING, &outgoing),
            when(PACKET_TYPE, libc::PACKET_OTHERHOST, &LEAVE),
            when(IS_TAGGED, 1u32, &LEAVE),
            when(ETHER_TYPE, libc::ETH_P_IP as u32, &tunnel_traffic(addresses)),
            when(ETHER_TYPE, libc::ETH_P_ARP as u32, &arp_news()),
            ipv6(&others_ipv6(addresses)),
            LEAVE.into(),
        ];
        Self(steps.concat())
    }

    pub(super) fn attach(&self, socket: impl AsFd) -> nix::Result<()> {
        let program = libc::sock_fprog { len: self.0.len() as u16, filter: self.0.as_ptr().cast_mut() };
        // SAFETY: this option takes a `sock_fprog`, and the kernel copies the steps that it points to.
        unsafe { set_option(socket, libc::SOL_SOCKET, libc::SO_ATTACH_FILTER, &program) }
    }
}

/// Protocol 41 for this machine, and the ICMP errors that quote protocol 41.
fn tunnel_traffic(addresses: &[IpAddr]) -> Vec<sock_filter> {
    let own = addresses.iter().filter_map(|&own| if let IpAddr::V4(own) = own { Some(own) } else { None });
    let for_machine = match own.clone().count() {
        ..=MAX_ADDRESSES => own.flat_map(|own| when(field(BPF_W, 16), own, &TAKE)).collect(),
        _ => TAKE.to_vec(),
    };
    let in_payload = |offset| step(BPF_LD | BPF_B | BPF_IND, (libc::SKF_NET_OFF + offset) as u32);
    let mut errors = vec![step(libc::BPF_LDX | BPF_B | libc::BPF_MSH, libc::SKF_NET_OFF as u32)];
    let quotes_tunnel = when(in_payload(8 + 9), IPV6_IN_IPV4, &TAKE);
    errors.extend([3u32, 11, 12].into_iter().flat_map(|kind| when(in_payload(0), kind, &quotes_tunnel)));
    let protocol = field(BPF_B, 9);
    [
        when(protocol, IPV6_IN_IPV4, &for_machine),
        when(protocol, libc::IPPROTO_ICMP as u32, &errors),
        LEAVE.into(),
    ]
    .concat()
}

/// Replies, and announcements, whose sender is their target (RFC 5227 §2.3).
fn arp_news() -> Vec<sock_filter> {
    let is_same = sock_filter { jf: 1, ..step(BPF_JMP | BPF_JEQ | libc::BPF_X, 0) };
    let announcement = [field(BPF_W, 14), step(libc::BPF_MISC | libc::BPF_TAX, 0), field(BPF_W, 24), is_same];
    [&when(field(BPF_H, 6), libc::ARPOP_REPLY, &TAKE)[..], &announcement, &TAKE, &LEAVE].concat()
}

/// Neighbor Discovery, and all that is not for one of Linux's addresses.
fn others_ipv6(addresses: &[IpAddr]) -> Vec<sock_filter> {
    let leave_if_for = |own: Ipv6Addr| {
        let word = |index: i32| (own.to_bits() >> (96 - 32 * index)) as u32;
        (0..4).fold(LEAVE.to_vec(), |then, index| when(field(BPF_W, 24 + 4 * index), word(index), &then))
    };
    let own = addresses.iter().filter_map(|&own| if let IpAddr::V6(own) = own { Some(own) } else { None });
    let for_linux = own.take(MAX_ADDRESSES).flat_map(leave_if_for);
    take_icmpv6(133..=137).into_iter().chain(for_linux).chain(TAKE).collect()
}

fn take_icmpv6(kinds: impl IntoIterator<Item = u32>) -> Vec<sock_filter> {
    let steps = Vec::from_iter(kinds.into_iter().flat_map(|kind| when(field(BPF_B, 40), kind, &TAKE)));
    when(field(BPF_B, 6), libc::IPPROTO_ICMPV6 as u32, &steps)
}

/// Runs `then` only if `load` gives `value`.
fn when(load: sock_filter, value: impl Into<u32>, then: &[sock_filter]) -> Vec<sock_filter> {
    let test = step(BPF_JMP | BPF_JEQ | BPF_K, value.into());
    match u8::try_from(then.len()) {
        Ok(jf) => [&[load, sock_filter { jf, ..test }], then].concat(),
        Err(_) => {
            [&[load, sock_filter { jt: 1, ..test }, step(BPF_JMP | BPF_JA, then.len() as u32)], then].concat()
        }
    }
}

/// Counted from the network header, so that it holds with any link layer.
const fn field(size: u32, offset: i32) -> sock_filter {
    step(BPF_LD | size | BPF_ABS, (libc::SKF_NET_OFF + offset) as u32)
}

const fn ancillary(kind: i32) -> sock_filter {
    step(BPF_LD | BPF_W | BPF_ABS, (libc::SKF_AD_OFF + kind) as u32)
}

const fn step(code: u32, k: u32) -> sock_filter {
    sock_filter { code: code as u16, jt: 0, jf: 0, k }
}
