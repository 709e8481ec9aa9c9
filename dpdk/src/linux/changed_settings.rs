//! The settings of a Linux interface that a port needs changed. They are put back on drop.

use std::ffi::c_int;

use nix::errno::Errno;

use super::interface::{Interface, MERGING_OFFLOADS, Offload};
use crate::layout::STANDARD_MTU;

pub(super) struct ChangedSettings {
    pub interface: Interface,
    /// How warnings name the port.
    port: String,
    former_mtu: Option<c_int>,
    former_offloads: Vec<Offload>,
}

impl ChangedSettings {
    pub(super) fn new(interface: Interface, port: String) -> Self {
        Self { interface, port, former_mtu: None, former_offloads: Vec::new() }
    }

    pub(super) fn settle_mtu(&mut self, wanted: u16) -> nix::Result<()> {
        let present = self.interface.mtu()?;
        if present >= wanted.into() {
            return Ok(());
        }
        // A jumbo MTU is a request. Any other may be the default, and the interface knows its link better.
        if wanted > STANDARD_MTU && self.interface.set_mtu(wanted.into()).is_ok() {
            self.former_mtu = Some(present);
        } else {
            tracing::warn!("{}: using the interface's MTU of {present}, not {wanted}", self.port);
        }
        Ok(())
    }

    pub(super) fn stop_merging(&mut self, name: &str) {
        for offload in MERGING_OFFLOADS {
            match self.interface.switch(offload, false) {
                Ok(changed) => self.former_offloads.extend(changed.then_some(offload)),
                Err(errno) => tracing::warn!(
                    "{}: merged frames will be lost ({}); run `ethtool -K {name} {} off`",
                    self.port,
                    errno.desc(),
                    offload.name
                ),
            }
        }
    }
}

impl Drop for ChangedSettings {
    fn drop(&mut self) {
        let offloads =
            self.former_offloads.iter().map(|&offload| self.interface.switch(offload, true).map(drop));
        let mtu = self.former_mtu.map(|mtu| self.interface.set_mtu(mtu));
        for errno in offloads.chain(mtu).filter_map(Result::err).filter(|&errno| errno != Errno::ENODEV) {
            tracing::warn!("{}: cannot put a setting of the interface back: {}", self.port, errno.desc());
        }
    }
}
