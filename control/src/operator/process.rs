//! Facts about the running process and its devices.

use std::path::PathBuf;

use sixway_dpdk::{MemberStatus, PortStats};

use crate::reload::History;

#[derive(Clone, Copy, Debug, Default)]
pub struct Build {
    pub version: &'static str,
    pub commit: &'static str,
    pub dpdk: &'static str,
}

/// What only a real process has.
#[derive(Clone, Debug, Default)]
pub struct Process {
    pub build: Build,
    pub id: u32,
    pub file: PathBuf,
    pub resident_bytes: u64,
    pub huge_pages: bool,
    /// By worker.
    pub cores: Vec<usize>,
    /// By port number.
    pub devices: Vec<DeviceFacts>,
    pub pools: Vec<PoolFacts>,
    pub reloads: History,
    pub clients_cut_off: u64,
    pub wall_clock_steps: u64,
}

#[derive(Clone, Debug, Default)]
pub struct DeviceFacts {
    pub driver: String,
    /// 0 if unknown.
    pub speed_mbps: u32,
    pub stats: PortStats,
    /// Empty unless it is a bond.
    pub members: Vec<MemberStatus>,
}

#[derive(Clone, Copy, Debug)]
pub struct PoolFacts {
    pub buffers: u32,
    pub in_use: u32,
}
