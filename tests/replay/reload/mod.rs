//! Reloads and the other commands, given to a simulated box as the bytes that a client sends.

mod carry_over;
mod changes;
mod commands;
mod edits;

use serde_json::{Value, json};
use sixway_control::operator::SimulatedAppliance;

use crate::support::scene::REMOTE;
use crate::support::*;

const BRANCH: &str = "  branch: {local: 192.0.2.1, remote: 198.51.100.7, routes: [\"2001:db8:7::/48\"]}\n";
const OTHER: &str = "  other: {local: 192.0.2.1, remote: 198.51.100.8, routes: [\"2001:db8:8::/48\"]}\n";

fn with_tunnels(tunnels: &[&str]) -> String {
    format!("{BASE}tunnels:\n{}", tunnels.concat())
}

pub fn request(rig: &mut Rig, request: Value, file: &str) -> Result<String, String> {
    SimulatedAppliance::new(&mut rig.simulation, file.as_bytes()).command(request.to_string().as_bytes())
}

pub fn reload(rig: &mut Rig, file: &str) -> Result<String, String> {
    request(rig, json!({"reload": {"dry_run": false}}), file)
}

pub fn show(rig: &mut Rig, topic: Value) -> Value {
    serde_json::from_str(&request(rig, json!({"show": {"topic": topic, "json": true}}), "").unwrap()).unwrap()
}

fn table(rig: &mut Rig, topic: Value) -> String {
    request(rig, json!({"show": {"topic": topic, "json": false}}), "").unwrap()
}

fn clear(rig: &mut Rig, what: &str) {
    request(rig, json!({"clear": what}), "").unwrap();
}

fn tunnel(rig: &mut Rig, name: &str) -> Value {
    show(rig, json!({"tunnels": name}))[0].take()
}

fn to_branch(len: usize) -> Vec<u8> {
    frame(HOST, LAN, &udp6("2001:db8:1::10", "2001:db8:7::1", 64, len))
}

fn from_branch(remote: &str) -> Vec<u8> {
    frame(GATEWAY, WAN, &encapsulated(remote, "192.0.2.1", &udp6("2001:db8:7::1", "2001:db8:1::10", 64, 100)))
}

/// A proxy whose downstream has just heard a router.
fn held_proxy() -> (Rig, String) {
    let yaml =
        format!("{BASE}nd-proxy: {{home: {{upstream: wan, downstream: [lan], wait-for-ra: false}}}}\n");
    let mut rig = Rig::new(&yaml);
    rig.receive("lan", &multicast_frame(HOST, &icmp6("fe80::66", "ff02::1", 255, (134, 0), &[0; 12])));
    (rig, yaml)
}
