//! What Linux does to a shared interface: other addresses and routes, or a successor with no link-layer header.

use std::sync::Arc;

use sixway_config::Port;
use sixway_control::compile::Nic;
use sixway_dpdk::linux::{KernelRoute, KernelView};

use crate::dice::Dice;

const ROUTES: [(&str, Option<&str>); 6] = [
    ("0.0.0.0/0", Some("192.0.2.254")),
    ("0.0.0.0/0", None),
    ("198.51.100.0/24", Some("192.0.2.10")),
    ("224.0.0.0/4", None),
    ("::/0", Some("fe80::fe")),
    ("fe80::/64", None),
];

impl Dice<'_> {
    pub(super) fn change_interface(&mut self, port: &Port, nic: &mut Nic) {
        // The oracles know a tunnel's packets by the file's IPv4 addresses.
        let addresses =
            port.addresses.iter().copied().filter(|net| net.addr().is_ipv4() || !self.rarely(3)).collect();
        let route = |(to, via): (&str, Option<&str>)| KernelRoute {
            to: to.parse().expect("it is a prefix"),
            via: via.map(|via| via.parse().expect("it is an address")),
            metric: 0,
        };
        let routes = ROUTES.into_iter().filter(|_| !self.rarely(3)).map(route).collect();
        nic.kernel = Some(Arc::new(KernelView { addresses, routes, deprecated: Vec::new() }));
        nic.is_headerless = self.rarely(2);
    }
}
