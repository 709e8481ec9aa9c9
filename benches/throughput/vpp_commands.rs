//! A network as VPP's commands.

use std::path::Path;

use crate::support::network::{LOCAL, Neighbor, Network, PORT_MAC, Tunnel};

/// For one port, tunnels and a 6to4 relay, without their options. The last command starts the replay.
pub fn script(network: &Network, capture: &Path) -> String {
    assert!(network.ports.len() == 1 && network.six_rd.is_empty(), "VPP is not given VLANs, proxies or 6rd");
    let mut commands = vec![
        format!("create packet-generator interface pg0 hw-addr {PORT_MAC}"),
        "set interface state pg0 up".to_owned(),
    ];
    for address in &network.ports[0].addresses {
        commands.push(format!("set interface ip address pg0 {address}"));
    }
    for Neighbor { address, mac, .. } in network.neighbors() {
        commands.push(format!("set ip neighbor pg0 {address} {mac} static"));
    }
    commands.extend(network.routes().map(|(to, via)| format!("ip route add {to} via {via} pg0")));
    for (index, Tunnel { local, remote, route, .. }) in network.tunnels.iter().enumerate() {
        commands.extend([
            format!("create ipip tunnel src {local} dst {remote}"),
            format!("set interface state ipip{index} up"),
            format!("set interface unnumbered ipip{index} use pg0"),
            format!("ip route add {route} via ipip{index}"),
        ]);
    }
    if network.six_to_four.is_some() {
        commands.push(format!(
            "create 6rd tunnel ip6-pfx 2002::/16 ip4-pfx 0.0.0.0/0 ip4-src {LOCAL} security-check"
        ));
    }
    let capture = capture.display();
    commands.push(format!(
        "packet-generator new {{ name s pcap {capture} limit 1e15 source pg0 node ethernet-input }}"
    ));
    commands.push("packet-generator enable-stream".to_owned());
    commands.join("\n") + "\n"
}
