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
