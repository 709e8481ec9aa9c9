//! Two hosts on either side of a router: `left` in 2001:db8:1::/64, and `right` in 2001:db8:2::/64.

use super::Namespace;

/// The router, whose interfaces have the hosts' names, and then the hosts.
pub fn router_between_hosts() -> [Namespace; 3] {
    let router = Namespace::for_sixway();
    let [left, right] = [("left", 1), ("right", 2)].map(|(port, net)| {
        let host = Namespace::new();
        router.connect(port, &host, "eth0");
        host.sh(&format!(
            "ip address add 2001:db8:{net}::2/64 dev eth0; ip route add default via 2001:db8:{net}::1"
        ));
        host
    });
    [router, left, right]
}
