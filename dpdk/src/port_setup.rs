//! Sets up a device of DPDK's as a port, and starts it.

use nix::errno::Errno;

use crate::device::Candidate;
use crate::ethdev::Ethdev;
use crate::layout::{Layout, STANDARD_MTU};
use crate::{Error, Pool, eal};

/// Returns the port's MAC address and effective MTU.
pub(crate) fn start(
    candidate: &Candidate,
    device: &mut Ethdev,
    layout: &mut Layout,
    pool: &Pool,
) -> Result<([u8; 6], u16), Error> {
    eal::log::forget();
    let mtu = configure(candidate, device, layout)?;
    device.set_up_queues(layout, pool).map_err(failure("cannot set up its queues"))?;
    let mac = set_filters(candidate, device)?;
    device.start().map_err(failure("cannot start it"))?;
    Ok((mac, mtu))
}

/// Returns the effective MTU.
fn configure(candidate: &Candidate, device: &mut Ethdev, layout: &mut Layout) -> Result<u16, Error> {
    let (port, most) = (candidate.settings, layout.max_mtu);
    if port.mtu > most {
        tracing::warn!("{port}: the device allows an MTU of only {most}, not {}", port.mtu);
    }
    // A smaller MTU limits what we send, and need not limit what we accept.
    let (mtu, device_mtu) = (port.mtu.min(most), port.mtu.max(STANDARD_MTU).min(most));
    let mut result = device.configure(layout, device_mtu);
    if result.is_err() && layout.rss != 0 {
        layout.rss = 0;
        result = device.configure(layout, device_mtu).inspect(|()| {
            tracing::warn!("{port}: the device refused RSS, so one worker may get all of its traffic");
        });
    }
    result.map_err(failure("cannot configure it"))?;
    Ok(mtu)
}

/// Makes the device accept the port's MAC address, which is returned, and all multicast.
fn set_filters(candidate: &Candidate, device: &mut Ethdev) -> Result<[u8; 6], Error> {
    let port = candidate.settings;
    let own = device.mac().map_err(failure("cannot read its MAC address"))?;
    if device.driver() == "net_tap" && !candidate.devargs.contains(",remote=") {
        // Its address is that of Linux's end of the wire, so our end needs another. It filters nothing.
        let [a, b, c, d, e, f] = own;
        return Ok(port.mac.unwrap_or([a, b, c, d, e, f ^ 1]));
    }
    let mac = port.mac.unwrap_or(own);
    let promiscuous = match &candidate.xdp {
        Some(xdp) => xdp.was_promiscuous,
        None => !((mac == own || device.set_mac(mac).is_ok()) && device.accept_all_multicast().is_ok()),
    };
    // A virtual device without these switches has no filter either.
    if promiscuous && device.accept_everything().is_err() && candidate.is_card() {
        tracing::warn!("{port}: the card cannot be made promiscuous, and may miss multicast or its `mac`");
    }
    Ok(mac)
}

pub(crate) fn failure(step: &str) -> impl Fn(Errno) -> Error {
    move |errno| {
        let remedy = match errno {
            _ if eal::log::mentions("mbufs") => "raise `dataplane.buffers`",
            _ if eal::log::mentions("xdp socket") => {
                "AF_XDP needs Linux 5.11, CAP_BPF, CAP_NET_RAW and CAP_IPC_LOCK, and on some cards a smaller MTU"
            }
            Errno::ENOMEM => "raise `dataplane.buffers`, or reserve more huge pages with scripts/setup-nic",
            Errno::EPERM | Errno::EACCES => "run as root, or grant CAP_NET_ADMIN",
            _ => "check the device's arguments and the port's `mtu`, or try fewer `dataplane.cores`",
        };
        Error::new(eal::log::explain(step, errno), remedy)
    }
}
