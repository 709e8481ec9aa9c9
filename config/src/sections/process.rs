//! `dataplane`, `control` and `icmp`: the settings of the process as a whole.

use std::collections::HashSet;
use std::net::SocketAddr;

use super::encapsulation::rate_limit;
use crate::defaults;
use crate::error::{Mistake, quoted};
use crate::model::*;
use crate::reader::Section;
use crate::values::{self, Parsed, keyword, number, or_word};

/// The last CPU that a `cpu_set_t` holds.
const MAX_CORE: usize = 1023;
/// `sun_path` less the terminator.
const MAX_SOCKET_BYTES: usize = 107;

pub fn dataplane(file: &Section) -> Dataplane {
    let section = file.subsection("dataplane", &["cores", "hugepages", "buffers", "idle", "eal"]);
    let hugepages = match section.parse("hugepages", or_word("auto", values::boolean)).flatten() {
        Some(true) => HugePages::Always,
        Some(false) => HugePages::Never,
        None => HugePages::Auto,
    };
    let idle = section.parse("idle", keyword(&[("sleep", Idle::Sleep), ("spin", Idle::Spin)]));
    Dataplane {
        cores: cores(&section),
        hugepages,
        buffers: section.parse("buffers", number(1..=u32::MAX)),
        idle: idle.unwrap_or(Idle::Sleep),
        eal: section.list("eal", values::printable),
    }
}

fn cores(section: &Section) -> Vec<usize> {
    let cores = section.located_list("cores", number(0..=MAX_CORE));
    let mut seen = HashSet::new();
    for &(core, field) in &cores {
        if !seen.insert(core) {
            field.error(format!("core {core} is listed twice"), "each worker needs a core of its own");
        } else if seen.len() == MAX_WORKERS + 1 {
            field.error(format!("core {core} is one too many"), format!("list at most {MAX_WORKERS} cores"));
        }
    }
    cores.into_iter().map(|(core, _)| core).collect()
}

pub fn control(file: &Section) -> Control {
    let section = file.subsection("control", &["socket", "socket-group", "metrics", "tunnel-dir"]);
    Control {
        socket: section.parse("socket", socket_path).as_deref().unwrap_or(DEFAULT_SOCKET).into(),
        socket_group: section.parse("socket-group", values::printable),
        tunnel_dir: section.parse("tunnel-dir", values::printable).map(Into::into),
        metrics: section.parse("metrics", or_word("false", metrics)).unwrap_or(Some(defaults::METRICS)),
    }
}

fn socket_path(text: &str) -> Parsed<String> {
    if text.len() > MAX_SOCKET_BYTES {
        let help = format!("the path of a Unix socket has at most {MAX_SOCKET_BYTES} bytes");
        return Err(Mistake::new(format!("{} is too long, at {} bytes", quoted(text), text.len()), help));
    }
    values::printable(text)
}

fn metrics(text: &str) -> Parsed<SocketAddr> {
    if values::switch(text) == Some(true) {
        return Ok(defaults::METRICS);
    }
    text.parse().map_err(|_| {
        let problem = format!("{} is not an IP address and a port", quoted(text));
        Mistake::new(problem, "write it as in 127.0.0.1:9641 or [::1]:9641")
    })
}

pub fn icmp(file: &Section) -> Icmp {
    let section = file.subsection("icmp", &["errors", "packet-too-big"]);
    let budget = |key, default| section.filled(key).and_then(|field| rate_limit(field, default));
    let Icmp { errors, packet_too_big } = Icmp::default();
    Icmp {
        errors: budget("errors", errors).unwrap_or(errors),
        packet_too_big: budget("packet-too-big", packet_too_big).unwrap_or(packet_too_big),
    }
}
