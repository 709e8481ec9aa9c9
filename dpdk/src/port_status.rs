//! What a device reports of itself.

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Link {
    pub up: bool,
    /// 0 if unknown.
    pub speed_mbps: u32,
}

/// The device's own counts, since it started.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct PortStats {
    /// Frames lost because a receive ring was full.
    pub rx_missed: u64,
    pub rx_errors: u64,
    /// Times that the pool was empty when the driver wanted a buffer.
    pub rx_no_buffer: u64,
    /// Frames that the driver took and could not send.
    pub tx_errors: u64,
}

/// One device of a bond. Its counts include LACP's frames.
#[derive(Clone, Debug, Default)]
pub struct MemberStatus {
    pub device: String,
    pub driver: String,
    pub link: Link,
    /// Whether LACP lets it carry traffic.
    pub is_active: bool,
    /// The MAC address by which the system at the far end names itself.
    pub partner: Option<[u8; 6]>,
    pub rx_packets: u64,
    /// Frames that arrived while it was not part of the bond.
    pub rx_discarded: u64,
    pub tx_packets: u64,
}
