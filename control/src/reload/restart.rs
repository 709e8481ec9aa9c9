//! What is fixed once the process has started.

use std::collections::BTreeSet;

use sixway_config::{Attachment, Config, Control, Dataplane, Port};

use super::settings;

/// As they are written in the file, such as `ports.wan.mtu`.
pub fn keys_that_differ(running: &Config, new: &Config) -> Vec<String> {
    let Dataplane { cores, hugepages, buffers, idle, eal } = &running.dataplane;
    let Control { socket, socket_group, metrics, tunnel_dir: _ } = &running.control;
    let process = [
        ("dataplane.cores", BTreeSet::from_iter(cores) != BTreeSet::from_iter(&new.dataplane.cores)),
        ("dataplane.hugepages", *hugepages != new.dataplane.hugepages),
        ("dataplane.buffers", *buffers != new.dataplane.buffers),
        ("dataplane.idle", *idle != new.dataplane.idle),
        ("dataplane.eal", *eal != new.dataplane.eal),
        ("control.socket", *socket != new.control.socket),
        ("control.socket-group", *socket_group != new.control.socket_group),
        ("control.metrics", *metrics != new.control.metrics),
    ];
    let mut keys: Vec<String> =
        process.iter().filter(|(_, differs)| *differs).map(|(key, _)| key.to_string()).collect();
    let fixed = running.ports.iter().chain(&new.ports).filter(|port| is_fixed(port));
    for name in BTreeSet::from_iter(fixed.map(|port| &port.name)) {
        let settings = |config: &Config| {
            config.ports.iter().find(|port| port.name == *name).map(|port| settings::attachment(config, port))
        };
        match (settings(running), settings(new)) {
            (Some(before), Some(after)) => {
                let differing = before.iter().zip(&after).filter(|(before, after)| before != after);
                keys.extend(differing.map(|((key, _), _)| format!("ports.{name}.{key}")));
            }
            (Some(_), None) => keys.push(format!("ports.{name} (removed)")),
            (None, _) => keys.push(format!("ports.{name} (added)")),
        }
    }
    keys
}

/// A device is opened, and a host interface made, only at the start.
fn is_fixed(port: &Port) -> bool {
    matches!(port.attachment, Attachment::Device(_)) || port.host.is_some()
}
