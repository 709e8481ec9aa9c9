//! Every reason for which the fast path declines a packet. The names are part of the operator's interface.

macro_rules! slow_path_reasons {
    ($($variant:ident $name:literal $meaning:literal,)*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub enum SlowPathReason {
            $(#[doc = $meaning] $variant,)*
        }

        impl SlowPathReason {
            pub const ALL: &[SlowPathReason] = &[$(Self::$variant),*];

            pub fn name(self) -> &'static str {
                match self { $(Self::$variant => $name,)* }
            }

            pub fn meaning(self) -> &'static str {
                match self { $(Self::$variant => $meaning,)* }
            }
        }
    };
}

slow_path_reasons! {
    LinkLayer "link_layer" "The frame is not sent to the port's MAC address, or is not of an IP version that the port runs.",
    Malformed "malformed" "An IP header is wrong or cut short.",
    Ipv4Options "ipv4_options" "The IPv4 header has options.",
    Local "local" "The packet is for the box or for a group, or is Neighbor Discovery through a proxy.",
    Address "address" "The source is link-local, or is not a valid source address.",
    TunnelCheck "tunnel_check" "The packet fails a check of a configured tunnel.",
    NoRoute "no_route" "No route forwards the packet, or its tunnel is down and silent.",
    HopLimit "hop_limit" "The hop limit or TTL runs out.",
    Mtu "mtu" "The packet is too large to leave in one piece.",
    Neighbor "neighbor" "The next hop is unresolved or stale.",
    Proxy "proxy" "A proxy has to learn the source, or does not pass the packet on.",
}
