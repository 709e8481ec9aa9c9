//! What a shared port takes from Linux.

use std::net::IpAddr;

use ipnet::IpNet;
use sixway_config::PortIndex;
use sixway_dataplane::fib::{NeighborKey, Target};
use sixway_dataplane::wire::ipv6;
use sixway_dpdk::linux::KernelRoute;

use super::compiled::Compiled;
use super::routes::{Origin, Path, Route};

/// Above those of the file's routes and the proxies'.
const LINUX_METRIC: u32 = 3000;

impl Compiled {
    /// A shared port has Linux's IPv6 addresses only if the file gives it something to do in IPv6.
    pub(super) fn addresses(&self, port: PortIndex) -> impl Iterator<Item = IpNet> {
        let runs_ipv6 = self.runs_ipv6(port);
        self.devices().addresses(port).iter().copied().filter(move |net| runs_ipv6 || net.addr().is_ipv4())
    }

    /// Linux's routes through the shared ports. A proxy finds its own.
    pub(super) fn shared_routes(&self) -> impl Iterator<Item = Route> {
        (0..self.config.ports.len()).flat_map(move |port| {
            let (nic, link) = (self.devices().of(port), self.port_ids.of_port(port));
            let takes_ipv6 = self.runs_ipv6(port) && self.proxy_of(port).is_none();
            let is_wanted = move |route: &&KernelRoute| match route.to.addr() {
                IpAddr::V4(to) => !to.is_multicast(),
                IpAddr::V6(to) => takes_ipv6 && (to.is_unspecified() || ipv6::is_ordinary(to)),
            };
            nic.kernel.iter().flat_map(|linux| &linux.routes).filter(is_wanted).map(move |route| Route {
                to: route.to.trunc(),
                from: None,
                path: match route.via.filter(|_| !nic.is_headerless) {
                    Some(address) => Path::Via(NeighborKey { link, address }),
                    None => Path::Direct(Target::OnLink(link)),
                },
                metric: LINUX_METRIC.saturating_add(route.metric),
                origin: Origin::Linux { priority: route.metric },
            })
        })
    }
}
