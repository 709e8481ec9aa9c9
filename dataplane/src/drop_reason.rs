//! Every reason for which a packet is dropped. The counters, `trace`, `replay`, `show drops` and the
//! documentation all come from this one list. The names are part of the operator's interface.

macro_rules! drop_reasons {
    ($($variant:ident $name:literal $source:literal $meaning:literal,)*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
        pub enum DropReason {
            $(#[doc = $meaning] $variant,)*
        }

        impl DropReason {
            pub const ALL: &[DropReason] = &[$(Self::$variant),*];

            pub fn name(self) -> &'static str {
                match self { $(Self::$variant => $name,)* }
            }

            /// The text that asks for the drop; empty where the cause is sixway's own.
            pub fn source(self) -> &'static str {
                match self { $(Self::$variant => $source,)* }
            }

            pub fn meaning(self) -> &'static str {
                match self { $(Self::$variant => $meaning,)* }
            }
        }
    };
}

drop_reasons! {
    Truncated "truncated" "RFC 1812 §5.2.2" "The frame is shorter than its headers say, or longer than a buffer.",
    NotOurMac "not_our_mac" "" "The frame is addressed to another station.",
    OwnFrame "own_frame" "" "A multicast frame came from the port's own MAC address.",
    UnknownVlan "unknown_vlan" "" "No port is configured for the frame's VLAN.",
    UnknownEtherType "unknown_ethertype" "" "The frame is not IPv4, IPv6 or ARP.",
    FamilyDisabled "family_disabled" "RFC 4213 §2" "The port does not run this version of IP.",
    BadIpv4Header "bad_ipv4_header" "RFC 1812 §5.2.2" "The IPv4 version or header length is wrong.",
    BadIpv4Checksum "bad_ipv4_checksum" "RFC 1812 §5.2.2" "The IPv4 header checksum is wrong.",
    BadIpv4Option "bad_ipv4_option" "RFC 791 §3.1" "The length or pointer of an IPv4 option is impossible.",
    Ipv4SourceRoute "ipv4_source_route" "RFC 7126 §4.3, §4.4" "The IPv4 header has a loose or strict source route.",
    BadIpv6Header "bad_ipv6_header" "RFC 8200 §3, §4" "The IPv6 version, or an extension header meant for the box, is wrong.",
    BadArp "bad_arp" "RFC 826" "The ARP packet is malformed, or not for IPv4 over Ethernet.",
    BadIcmp "bad_icmp" "RFC 4443 §2.3" "An ICMP message is too short, or its checksum is wrong.",
    BadNd "bad_nd" "RFC 4861 §6.1, §7.1, §8.1" "A Neighbor Discovery message fails validation.",
    InvalidSource "invalid_source" "RFC 4213 §3.6, RFC 1812 §5.3.7" "No sender can have this source address.",
    InvalidDestination "invalid_destination" "RFC 4291 §2.5, RFC 1812 §5.3.7" "No receiver can have this destination address.",
    Multicast "multicast" "RFC 1812 §5.3.4, RFC 2644" "Multicast or broadcast that the box does not listen to. It routes neither.",
    BeyondScope "beyond_scope" "RFC 4291 §2.5.6" "A link-local address would have to leave its link, or a link-local or unspecified source speaks to the box's address on another link.",
    NoRoute "no_route" "RFC 4443 §3.1" "No usable route leads to the destination, or to the tunnel's far end.",
    RejectRoute "reject_route" "RFC 4443 §3.1, RFC 5969 §12" "The route is a reject route, or an unused part of the box's own 6to4 or 6rd prefix.",
    BlackholeRoute "blackhole_route" "" "The route is a blackhole route from Linux.",
    HopLimitExceeded "hop_limit_exceeded" "RFC 4443 §3.3" "The hop limit or TTL ran out.",
    TooBig "too_big" "RFC 4443 §3.2" "The packet is larger than the MTU of the way out, and may not be fragmented.",
    NotOurTarget "not_our_target" "RFC 4861 §7.2.3, §7.2.5" "ARP or Neighbor Discovery about an address that does not concern the box.",
    NoListener "no_listener" "RFC 4443 §3.1" "The packet is for the box, which does not serve its protocol or message type.",
    NeighborUnreachable "neighbor_unreachable" "RFC 4861 §7.2.2" "The next hop did not answer three solicitations.",
    NeighborQueueFull "neighbor_queue_full" "RFC 4861 §7.2.2" "Too many packets were waiting for address resolution.",
    NoTunnel "no_tunnel" "RFC 4213 §3.6" "The outer addresses match no tunnel, 6to4 address or 6rd domain.",
    TunnelDisabled "tunnel_disabled" "" "The tunnel has `enabled: false`, or its `local` is a port with no address.",
    IngressFilter "ingress_filter" "RFC 4213 §3.6" "The inner source is not routed back into this tunnel.",
    OuterRpf "outer_rpf" "RFC 4213 §3.6" "The packet did not arrive on the port that leads to the tunnel's far end.",
    TunnelLoop "tunnel_loop" "RFC 4443 §3.1" "The packet would go back into the tunnel that it came from.",
    CongestionMarkLost "ecn_not_capable" "RFC 6040 §4.2" "The outer header marks congestion, and the inner packet cannot carry the mark.",
    UnmatchedIcmpError "unmatched_icmp_error" "RFC 4213 §3.4" "An ICMPv4 error quotes a packet that no tunnel sent.",
    BadFragment "bad_fragment" "RFC 791 §3.2, RFC 8200 §4.5" "The fragment's length or offset is impossible, or a first IPv6 fragment lacks some of its headers.",
    DuplicateFragment "duplicate_fragment" "RFC 8200 §4.5" "The same fragment has already arrived.",
    OverlappingFragments "overlapping_fragments" "RFC 8200 §4.5" "Fragments overlap or disagree, so the whole datagram is discarded.",
    ReassemblyTooBig "reassembly_too_big" "RFC 4213 §3.6" "The datagram is larger, or in more pieces, than the box reassembles.",
    ReassemblyTimeout "reassembly_timeout" "RFC 8200 §4.5" "The other fragments did not arrive in time.",
    ReassemblyEvicted "reassembly_evicted" "" "Newer fragments needed the memory.",
    ReassemblyQueueFull "reassembly_queue_full" "" "The worker that reassembles this sender's fragments had too many waiting.",
    OuterNotGlobal "6to4_outer_not_global" "RFC 3964 §5.3.1" "The outer IPv4 source is private or reserved.",
    SubnetBroadcast "6to4_subnet_broadcast" "RFC 3964 §4.1.4, §5.3.1" "An outer or embedded IPv4 address is one of the box's broadcast addresses.",
    SourceNotGlobal "6to4_source_not_global" "RFC 3964 §5.3.2" "The IPv6 source is in ::/16, link-local, site-local or multicast.",
    DestinationNotGlobal "6to4_destination_not_global" "RFC 3964 §5.3.2" "The IPv6 destination is in ::/16, link-local, site-local or multicast.",
    SourceEmbedsNotGlobal "6to4_source_embeds_private" "RFC 3964 §5.3.2" "The 6to4 source embeds a private or reserved IPv4 address.",
    DestinationEmbedsNotGlobal "6to4_destination_embeds_private" "RFC 3964 §5.3.2" "The 6to4 destination embeds a private or reserved IPv4 address.",
    SiteSpoofed "6to4_site_spoofed" "RFC 3964 §5.2" "The 6to4 source does not embed the outer IPv4 source.",
    NativeSourceFromSite "6to4_native_source_from_site" "RFC 3964 §4.2.2" "A site sent the relay a packet with a native source.",
    NativeToNative "6to4_native_to_native" "RFC 3964 §5.1, §5.2" "Neither IPv6 address is a 6to4 address.",
    BetweenSites "6to4_between_sites" "RFC 3964 §3.2" "A site asked the relay to reach a 6to4 destination.",
    SiteSourceFromNative "6to4_source_from_native" "RFC 3964 §4.1.2" "A packet for a site came to the relay from the native side with a 6to4 source.",
    SiteViaRelay "6to4_site_via_relay" "RFC 3964 §3.1" "Another site's packet reached the router by way of a relay.",
    ForeignDestination "6to4_foreign_destination" "RFC 3964 §3.1, §5.2" "The destination is not in the prefix of the outer IPv4 destination.",
    ForeignSource "6to4_foreign_source" "RFC 3964 §5.1" "The 6to4 source does not embed the IPv4 address that the packet would leave from.",
    OwnAddress "6to4_own_address" "RFC 3964 §5.1" "The site's IPv4 address is one of the box's own.",
    NotAnycast "6to4_not_anycast" "RFC 3964 §4.2.5" "The relay serves only 192.88.99.1, and the packet came to its own address.",
    InternalSource "6to4_rpf" "RFC 3964 §5.3.3" "A source from outside is routed to the inside.",
    SiteDenied "site_denied" "RFC 3964 §4.2.5" "`allow` or `deny` excludes the IPv4 site.",
    NativeSourceDenied "native_source_denied" "RFC 3964 §4.2.5" "`allow` or `deny` excludes the native IPv6 source.",
    RoutingHeader "routing_header" "RFC 3964 §4.2.5" "The packet has a routing header, or may hide one, and `drop-routing-header` is set.",
    RateLimited "rate_limited" "RFC 3964 §4.1.3" "The site or tunnel is over its `rate-limit`, or a tunnel over its budget for Neighbor Discovery.",
    SourceOutsideDomain "6rd_source_outside_domain" "RFC 5969 §9.2" "The inner source is not in the 6rd prefix.",
    CustomerSpoofed "6rd_spoofed" "RFC 5969 §9.2" "The inner source does not embed the outer IPv4 source.",
    InvalidCustomer "6rd_invalid_site" "RFC 5969 §12" "The customer's IPv4 address is not unicast.",
    RelayLoop "6rd_relay_loop" "RFC 5969 §12" "The customer's IPv4 address is a relay's.",
    DomainSourceFromNative "6rd_source_from_native" "RFC 5969 §12" "A customer's source address came from outside the domain.",
    DestinationNotDelegated "6rd_foreign_destination" "RFC 5969 §9.2" "The destination is not in the customer edge's delegated prefix.",
    SourceNotDelegated "6rd_foreign_source" "RFC 5969 §9.2" "The source is not in the customer edge's delegated prefix, so the far end would drop the packet.",
    ProxyHeld "proxy_held" "RFC 4389 §4.1.3.3" "The interface is held off after a Router Advertisement that shows a loop.",
    ProxyWaiting "proxy_waiting" "RFC 4389 §6" "The downstream interface has not yet carried two Router Advertisements.",
    ProxySameSegment "proxy_same_segment" "RFC 4389 §4.1" "The destination is on the segment that the packet came from.",
    ProxyNoSegment "proxy_no_segment" "RFC 4389 §4.1" "No other interface of the proxied link is forwarding.",
    ProxyStubRouter "proxy_stub_router" "" "A Router Advertisement with lifetime 0 came in downstream, and `allow-stub-routers` is set.",
    ControlQueueFull "control_queue_full" "" "The control thread's queue for this class of packet was full.",
    HostRateLimited "host_rate_limited" "" "Too much traffic for the host interface.",
    TransmitQueueFull "tx_queue_full" "" "The device, or the host interface, did not take the packet.",
    NoBuffer "no_buffer" "" "The pool had no buffer for a fragment or a copy.",
}
