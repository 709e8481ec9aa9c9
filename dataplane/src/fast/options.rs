//! The options of a tunnel or domain as one word, so that the packets which need more work are found at once.

use crate::fib::Profile;
use crate::rules::encapsulation::{Encapsulation, MtuMode, TunnelMtu};

/// The low half is the tunnel's MTU. It is known only once the next hop is, if this is set.
pub const MTU_FOLLOWS_PATH: u32 = 1 << 16;
const DONT_FRAGMENT: u32 = 1 << 17;
pub const MSS_CLAMP: u32 = 1 << 18;
pub const RATE_LIMIT: u32 = 1 << 19;
pub const OUTER_RPF: u32 = 1 << 20;
pub const PROBED: u32 = 1 << 21;
pub const IS_UPSTREAM: u32 = 1 << 22;
pub const DISABLED: u32 = 1 << 23;

#[inline(always)]
pub fn of_encapsulation(encapsulation: &Encapsulation) -> u32 {
    let mtu = if let MtuMode::Static(mtu) = encapsulation.mtu_mode { mtu.into() } else { MTU_FOLLOWS_PATH };
    mtu | flag(MSS_CLAMP, encapsulation.mss_clamp) | flag(RATE_LIMIT, encapsulation.is_policed())
}

#[inline(always)]
pub fn of_profile(profile: &Profile) -> u32 {
    of_encapsulation(&profile.encapsulation)
        | flag(OUTER_RPF, profile.outer_rpf)
        | flag(DISABLED, !profile.is_enabled)
        | flag(PROBED, profile.is_probed)
        | flag(IS_UPSTREAM, profile.upstream.is_some())
}

#[inline(always)]
pub fn mtu(options: u32) -> TunnelMtu {
    TunnelMtu { mtu: options as u16, dont_fragment: options & DONT_FRAGMENT != 0 }
}

#[inline(always)]
pub fn of_mtu(TunnelMtu { mtu, dont_fragment }: TunnelMtu) -> u32 {
    u32::from(mtu) | flag(DONT_FRAGMENT, dont_fragment)
}

#[inline(always)]
fn flag(bit: u32, is_set: bool) -> u32 {
    bit * u32::from(is_set)
}
