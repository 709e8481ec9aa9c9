//! A network as sixway's configuration.

use std::fmt::{self, Display, Write};

use super::network::{Domain, LOCAL, Neighbor, Network, Options, PORT_MAC, Relay, Tunnel};

impl Network {
    /// All but the `dataplane` and `control` sections. `devices` has at least [`Self::devices`] names.
    pub fn yaml(&self, devices: &[String]) -> String {
        let mut out = String::new();
        links(self, devices, &mut out)
            .and_then(|()| services(self, &mut out))
            .expect("a string takes anything");
        out
    }
}

fn links(network: &Network, devices: &[String], out: &mut String) -> fmt::Result {
    writeln!(out, "ports:")?;
    for (index, port) in network.ports.iter().enumerate() {
        let attachment = match port.vlan {
            Some(vlan) => format!("parent: p0, vlan: {vlan}"),
            None => format!("device: {:?}, mac: \"{PORT_MAC}\"", devices[index]),
        };
        writeln!(out, "  p{index}: {{{attachment}{}}}", list("addresses", &port.addresses))?;
    }
    writeln!(out, "neighbors:")?;
    for Neighbor { port, address, mac } in network.neighbors() {
        writeln!(out, "  - {{address: \"{address}\", mac: \"{mac}\", port: p{port}}}")?;
    }
    writeln!(out, "routes:")?;
    let all_ipv4 = list("via", &Vec::from_iter(network.next_hops.iter().map(|it| it.ipv4)));
    let all_ipv6 = list("via", &Vec::from_iter(network.next_hops.iter().map(|it| it.ipv6)));
    network.routes().try_for_each(|(to, via)| match (network.is_multipath, via.is_ipv4()) {
        (false, _) => writeln!(out, "  - {{to: \"{to}\", via: \"{via}\"}}"),
        (true, is_ipv4) => {
            writeln!(out, "  - {{to: \"{to}\"{}}}", if is_ipv4 { &all_ipv4 } else { &all_ipv6 })
        }
    })
}

fn services(network: &Network, out: &mut String) -> fmt::Result {
    if let Some(Relay { allow, deny, options }) = &network.six_to_four {
        let (allow, deny, options) = (list("allow", allow), list("deny", deny), keys(options));
        writeln!(out, "6to4: {{role: relay, local: {LOCAL}{allow}{deny}{options}}}")?;
    }
    if network.has_nd_proxy {
        let router = network.next_hops[0].ipv6;
        writeln!(out, "nd-proxy:")?;
        writeln!(out, "  a: {{upstream: p0, downstream: [p1], router: \"{router}\", wait-for-ra: false}}")?;
    }
    writeln!(out, "6rd:")?;
    for (index, Domain { prefix, ipv4_prefix, local, relay }) in network.six_rd.iter().enumerate() {
        let role = relay.map(|relay| format!(", role: customer, relay: {relay}")).unwrap_or_default();
        writeln!(
            out,
            "  d{index}: {{prefix: \"{prefix}\", ipv4-prefix: {ipv4_prefix}, local: {local}{role}}}"
        )?;
    }
    writeln!(out, "tunnels:")?;
    for (index, Tunnel { local, remote, route, options }) in network.tunnels.iter().enumerate() {
        let options = keys(options);
        writeln!(out, "  t{index}: {{local: {local}, remote: {remote}, routes: [\"{route}\"]{options}}}")?;
    }
    Ok(())
}

/// To follow another key. An empty list is left out.
fn list(key: &str, items: &[impl Display]) -> String {
    let items = Vec::from_iter(items.iter().map(|item| format!("\"{item}\"")));
    if items.is_empty() { String::new() } else { format!(", {key}: [{}]", items.join(", ")) }
}

/// To follow another key.
fn keys(options: Options) -> String {
    options.iter().flat_map(|option| [", ", option]).collect()
}
