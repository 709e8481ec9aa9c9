//! What replay says besides the fates.

use sixway_dataplane::fib::Port;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Note {
    FromNeighbor,
    SeveralDevices,
    Pppoe,
    OwnFrame,
    Loopback,
    TunnelCopy,
    Truncated,
    LinkType,
    Merged,
    Unresolved,
}

/// The packets of one port that a note is about.
#[derive(Clone, Copy, Debug)]
pub struct Noted {
    pub count: usize,
    /// Its number.
    pub first: usize,
}

impl Note {
    /// Whether such a packet is kept from the box.
    pub(super) fn leaves_out(self) -> bool {
        matches!(self, Self::OwnFrame | Self::Loopback | Self::TunnelCopy | Self::Truncated | Self::LinkType)
    }

    pub fn describe(self, Noted { count, first }: Noted, port: &Port) -> String {
        let packets = if count == 1 { "1 packet".to_owned() } else { format!("{count} packets") };
        let which =
            if count == 1 { format!("(number {first})") } else { format!("(the first is number {first})") };
        let text = match self {
            Self::FromNeighbor => {
                "the capture seems to be from another machine, so its outbound packets are replayed"
                    .to_owned()
            }
            Self::SeveralDevices => "the packets of several interfaces were all given to this port\n  \
                help: `tcpdump -r FILE -w NEW ifindex N` keeps those of one"
                .to_owned(),
            Self::Pppoe => {
                format!("took {packets} out of PPPoE {which}; a running box does not terminate PPPoE")
            }
            Self::OwnFrame => format!("left out {packets} that the box itself sent {which}"),
            Self::Loopback => format!("left out {packets} captured on a loopback interface {which}"),
            Self::TunnelCopy => {
                format!("left out {packets} captured inside a tunnel whose outside was captured too {which}")
            }
            Self::Truncated => format!(
                "left out {packets} truncated by the snapshot length {which}\n  \
                help: capture whole frames, as `tcpdump -s 0` does"
            ),
            Self::LinkType => format!("left out {packets} of a link type that replay does not read {which}"),
            Self::Merged => format!(
                "{packets} over the port's MTU of {} {which}, probably merged by GRO or not yet split by TSO\n  \
                help: capture after `ethtool -K INTERFACE gro off lro off gso off tso off`; for jumbo frames, raise `mtu`",
                port.mtu
            ),
            Self::Unresolved => format!(
                "dropped {packets} whose next hop was never resolved {which}\n  \
                help: only the capture can answer ARP and Neighbor Discovery; add the next hop to `neighbors`"
            ),
        };
        format!("{}: {text}", port.name)
    }
}
