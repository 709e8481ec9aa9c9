//! Logs the settings of Linux that get in the way of a port, and the addresses that a shared port follows.

use std::{fs, io};

use std::net::IpAddr;

use ipnet::IpNet;
use sixway_config::followed_port;
use sixway_dataplane::fib::{Fib, Port, Target};
use sixway_dataplane::rules::domain::Domain;
use sixway_dataplane::rules::six_to_four;
use sixway_dpdk::Dpdk;

use crate::compile::Compiled;

pub(super) fn warn(dpdk: &Dpdk, compiled: &Compiled, fib: &Fib, filter_error: Option<&io::Error>) {
    for (device, (_, port)) in dpdk.ports().iter().zip(fib.ports()) {
        match device.interface() {
            Some(interface) if port.is_shared => warn_of_forwarding(port, interface),
            Some(interface) => warn_of_addresses(port, interface),
            None => {}
        }
    }
    let config = &compiled.config;
    if config.ports.iter().any(|port| port.shared) && !(config.tunnels.is_empty() && fib.domains.is_empty()) {
        warn_of_locals(compiled, fib);
        fib.domains.iter().for_each(warn_of_domain);
        if let Some(error) = filter_error {
            tracing::warn!(
                "cannot add an nftables table: {error}; if Linux has its sit or ipip module, it answers tunnels' \
                 packets with errors; have its firewall drop protocol 41 from their far ends, which sixway still gets"
            );
        }
    }
}

/// For a FIB that takes the place of `before`.
pub(super) fn report_changes(before: &Fib, fib: &Fib) {
    let first = |port: &Port| port.ipv4.first().map(|net| net.addr());
    for (_, port) in fib.ports().filter(|&(id, port)| port.is_shared && first(port) != first(before.port(id)))
    {
        match first(port) {
            Some(address) => tracing::info!("port {:?}: Linux's IPv4 address is now {address}", port.name),
            None => tracing::info!("port {:?}: Linux has no IPv4 address there any more", port.name),
        }
        fib.domains.iter().filter(|domain| Some(domain.local) == first(port)).for_each(warn_of_domain);
    }
}

/// The checks that the file would have had, if it had given the address.
fn warn_of_domain(domain: &Domain) {
    let local = domain.local;
    if followed_port(local).is_some() {
        return;
    }
    if domain.is_six_to_four() && !six_to_four::is_global(local) {
        tracing::warn!(
            "6to4 cannot work from {local}, which is not global; behind a NAT, use a configured tunnel"
        );
    } else if domain.relay().is_some() && domain.mapping.delegated_prefix(local).is_none() {
        tracing::warn!(
            "6rd cannot work from {local}, which is not in `ipv4-prefix`; check that with the provider"
        );
    }
}

/// The kernel sees every frame of a Linux interface too, so it would answer for such an address as well.
fn warn_of_addresses(port: &Port, interface: &str) {
    let held = sixway_dpdk::linux::kernel_addresses(interface);
    let addresses =
        port.ipv4.iter().map(|&net| IpNet::from(net)).chain(port.ipv6.iter().map(|&net| net.into()));
    for address in addresses.map(|net| net.addr()).filter(|address| held.contains(address)) {
        // Linux forms this one by itself, on an interface that it has no use for too.
        let otherwise = match address {
            IpAddr::V6(address) if address.is_unicast_link_local() => {
                format!(", and if not, run `sysctl net/ipv6/conf/{interface}/disable_ipv6=1`")
            }
            _ => String::new(),
        };
        tracing::warn!(
            "port {:?}: the kernel also holds {address} and will answer for it too; \
             if Linux uses {interface}, give the port `shared: true`{otherwise}",
            port.name,
        );
    }
}

fn warn_of_forwarding(port: &Port, interface: &str) {
    let forwards = fs::read("/proc/sys/net/ipv6/conf/all/forwarding").is_ok_and(|it| !it.starts_with(b"0"));
    if forwards && !port.ipv6.is_empty() {
        tracing::warn!(
            "port {:?}: Linux forwards IPv6 too, so packets from {interface} may be sent twice or draw errors; \
             have its firewall drop what it would forward from there, which sixway still gets",
            port.name,
        );
    }
}

/// The file cannot be checked against addresses that only Linux knows. The first is enough to show the mistake.
fn warn_of_locals(compiled: &Compiled, fib: &Fib) {
    let tunnels = compiled.config.tunnels.iter().map(|tunnel| compiled.devices().local(tunnel.local));
    let mut locals = tunnels.chain(fib.domains.iter().map(|domain| domain.local));
    let is_missing = |&local: &_| followed_port(local).is_some() || fib.route_ipv4(local) != Target::Local;
    let Some(local) = locals.find(is_missing) else { return };
    match followed_port(local) {
        Some(port) => {
            tracing::warn!(
                "port {:?} has no IPv4 address yet; its tunnels wait for one",
                compiled.config.ports[port].name
            )
        }
        None => tracing::warn!(
            "a tunnel's `local` is {local}, which no port has; give the port's name there, also behind a NAT"
        ),
    }
}
