//! One thread's counters for each tunnel. Beside them lies what the shortcut needs for a plain packet, which
//! so touches one cache line of its tunnel. Bytes are those of the IPv6 packets.

use sixway_dpdk::memory::HugeSlice;

use super::{Endpoints, Profile, Stencil};
use crate::Time;
use crate::counters::{Counter, Traffic};

#[repr(align(32))]
pub struct TunnelRx {
    pub traffic: Traffic,
    /// The [`Time`] of the last packet, if there were any.
    pub last: Counter,
    /// The tunnel's own if it takes packets plainly. If not, `local` is 0.0.0.0, as no tunnel's is.
    pub plain: Endpoints,
}

impl TunnelRx {
    #[inline(always)]
    pub fn count(&self, packets: usize, bytes: usize, now: Time) {
        self.traffic.add(packets, bytes);
        self.last.set(now.0);
    }
}

#[repr(align(32))]
pub struct TunnelTx {
    pub traffic: Traffic,
    pub stencil: Stencil,
}

/// By tunnel.
pub struct TunnelLane {
    pub rx: HugeSlice<TunnelRx>,
    pub tx: HugeSlice<TunnelTx>,
}

impl TunnelLane {
    pub(super) fn new<'a>(tunnels: impl ExactSizeIterator<Item = (Endpoints, &'a Profile)> + Clone) -> Self {
        let rx = tunnels.clone().map(|(endpoints, profile)| TunnelRx {
            traffic: Traffic::default(),
            last: Counter::default(),
            plain: if profile.takes_plainly() {
                endpoints
            } else {
                Endpoints { local: 0.into(), ..endpoints }
            },
        });
        let tx = tunnels.map(|(endpoints, profile)| TunnelTx {
            traffic: Traffic::default(),
            stencil: Stencil::new(&profile.encapsulation, endpoints, (profile.plain_mtu(), false)),
        });
        Self { rx: HugeSlice::new(rx), tx: HugeSlice::new(tx) }
    }
}
