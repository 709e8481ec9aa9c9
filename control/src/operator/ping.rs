//! `sixway ping`

use std::collections::BTreeSet;
use std::io::Write;
use std::net::IpAddr;
use std::time::Duration;

use sixway_dataplane::Time;
use sixway_dataplane::fib::Target;
use sixway_dataplane::slow::Link;
use sixway_dataplane::wire::icmp::{v4, v6};

use super::protocol::PingRequest;
use super::{Appliance, Failure};
use crate::compile;
use crate::stack::ping::{Answer, AnswerKind, Ping};

pub const MAX_PING_SIZE: u16 = 9000;
const INTERVAL: Duration = Duration::from_secs(1);
/// For the last answer. It is longer than a neighbour takes to resolve at the third attempt.
const PATIENCE: Duration = Duration::from_secs(3);

pub(super) fn ping(
    request: &PingRequest,
    appliance: &impl Appliance,
    out: &mut impl Write,
) -> Result<(), Failure> {
    let ping = plan(request, appliance)?;
    let identifier = appliance.ask(move |supervisor| supervisor.stack.begin_ping(ping))?;
    let outcome = run(identifier, ping, request.count, appliance, out);
    appliance.ask(move |supervisor| supervisor.stack.end_ping(identifier))?;
    match outcome? {
        0 => Err(Failure::new(
            format!("{} did not answer", ping.destination),
            "`sixway show routes ADDRESS` and `sixway trace --host ADDRESS` show where its packets go",
        )),
        _ => Ok(()),
    }
}

fn plan(request: &PingRequest, appliance: &impl Appliance) -> Result<Ping, Failure> {
    let &PingRequest { address: destination, source, size, hop_limit, .. } = request;
    if size > MAX_PING_SIZE || hop_limit == 0 {
        return Err(Failure::new("the size or the hop limit is out of range", "see `sixway ping --help`"));
    }
    let link = request.zone.as_deref().map(|zone| link_named(zone, appliance)).transpose()?;
    let plan = appliance.ask(move |supervisor| {
        let stack = &supervisor.stack;
        match (stack.fib().route(destination), link) {
            (Target::LinkScope, None) => Err((
                format!("{destination} could be on any link"),
                "add `%` and the name of a port or tunnel",
            )),
            (Target::Broadcast | Target::Invalid, _) => {
                Err((format!("{destination} cannot be pinged"), "give the address of one node"))
            }
            (target, Some(_)) if target != Target::LinkScope => {
                Err((format!("{destination} is found by the routes"), "leave out the `%` and the name"))
            }
            _ if stack.is_own_address(destination, link) => Err((
                format!("{destination} is this box's own address"),
                "give the address of the other node",
            )),
            _ => match source {
                Some(own) if own.is_ipv4() == destination.is_ipv4() && stack.is_own_address(own, link) => {
                    Ok(own)
                }
                Some(other) => Err((
                    format!("{other} is no address of this box for that family"),
                    "`sixway show routes` lists them as `local`",
                )),
                None => stack.source_toward(destination, link).ok_or((
                    format!("the box has no route or no address to reach {destination}"),
                    "`sixway show routes` lists both",
                )),
            },
        }
    })?;
    let source = plan.map_err(|(what, help)| Failure::new(what, help))?;
    if appliance.read_rib(|rib| rib.fib().ports().any(|(_, port)| port.linux_addresses.contains(&source)))? {
        return Err(Failure::new(
            format!("{source} is Linux's address on a shared port, so Linux would get the replies"),
            "use Linux's own `ping`, or give another address with `--source`",
        ));
    }
    Ok(Ping { source, destination, link, data_len: size.into(), hop_limit })
}

fn link_named(name: &str, appliance: &impl Appliance) -> Result<Link, Failure> {
    let link = appliance.read_rib(|rib| {
        let port = rib.fib().ports().find(|(_, port)| port.name == name).map(|(id, _)| Link::Port(id));
        port.or_else(|| Some(Link::Tunnel(compile::endpoints(rib.tunnel(rib.tunnel_id(name)?)))))
    })?;
    link.ok_or_else(|| {
        Failure::new(
            format!("there is no port or tunnel named {name:?}"),
            "`sixway show ports` and `show tunnels` list them",
        )
    })
}

/// Returns how many requests had a reply.
fn run(
    identifier: u16,
    ping: Ping,
    count: u16,
    appliance: &impl Appliance,
    out: &mut impl Write,
) -> Result<usize, Failure> {
    writeln!(out, "pinging {} from {} with {} bytes of data", ping.destination, ping.source, ping.data_len)?;
    // By sequence number, less one.
    let mut sent: Vec<Time> = Vec::new();
    let (mut settled, mut replied, mut times) = (BTreeSet::new(), BTreeSet::new(), Vec::new());
    loop {
        let (now, answers) =
            appliance.ask(move |it| (it.stack.now(), it.stack.take_ping_answers(identifier)))?;
        for answer in answers {
            let Some(&start) = sent.get(usize::from(answer.sequence).wrapping_sub(1)) else { continue };
            let milliseconds = (answer.time - start).as_secs_f64() * 1e3;
            writeln!(out, "{}", describe(answer, milliseconds))?;
            settled.insert(answer.sequence);
            if matches!(answer.kind, AnswerKind::Reply { .. }) && replied.insert(answer.sequence) {
                times.push(milliseconds);
            }
        }
        let (latest, waited) = (sent.len() as u16, sent.last().map_or(PATIENCE, |&last| now - last));
        let is_last = latest == count;
        let is_over = waited >= if is_last { PATIENCE } else { INTERVAL };
        if is_over && latest > 0 && !settled.contains(&latest) {
            writeln!(out, "seq={latest}: no answer")?;
        }
        if is_last && (is_over || settled.contains(&latest) && !ping.destination.is_multicast()) {
            break;
        }
        if is_over {
            let (time, outcome) =
                appliance.ask(move |it| (it.stack.now(), it.stack.send_ping(identifier, latest + 1)))?;
            sent.push(time);
            if let Err(reason) = outcome {
                writeln!(out, "seq={}: not sent: {}", latest + 1, reason.name())?;
                settled.insert(latest + 1);
            }
        }
        out.flush()?;
        if !appliance.wait() {
            break;
        }
    }
    write!(out, "{} sent, {} answered", sent.len(), replied.len())?;
    if let Some((least, most)) =
        times.iter().copied().reduce(f64::min).zip(times.iter().copied().reduce(f64::max))
    {
        write!(
            out,
            ", min/avg/max {least:.3}/{:.3}/{most:.3} ms",
            times.iter().sum::<f64>() / times.len() as f64
        )?;
    }
    writeln!(out)?;
    Ok(replied.len())
}

fn describe(Answer { sequence, from, kind, .. }: Answer, milliseconds: f64) -> String {
    let (kind, code, parameter) = match kind {
        AnswerKind::Reply { len, hop_limit } => {
            return format!(
                "seq={sequence}: {len} bytes from {from}, hop limit {hop_limit}, {milliseconds:.3} ms"
            );
        }
        AnswerKind::Error { kind, code, parameter } => (kind, code, parameter),
    };
    let error = match (from, kind, code) {
        (IpAddr::V4(_), v4::UNREACHABLE, v4::FRAGMENTATION_NEEDED)
        | (IpAddr::V6(_), v6::PACKET_TOO_BIG, _) => format!("packet too big, MTU {}", parameter as u16),
        (IpAddr::V4(_), v4::UNREACHABLE, _) | (IpAddr::V6(_), v6::UNREACHABLE, _) => {
            format!("destination unreachable, code {code}")
        }
        (IpAddr::V4(_), v4::TIME_EXCEEDED, _) | (IpAddr::V6(_), v6::TIME_EXCEEDED, _) => {
            "time exceeded".to_owned()
        }
        _ => format!("ICMP type {kind}, code {code}"),
    };
    format!("seq={sequence}: {error}, from {from}")
}
