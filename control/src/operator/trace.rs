//! `sixway trace`

use std::io::Write;
use std::time::SystemTime;

use ipnet::IpNet;
use sixway_dataplane::worker::TraceFilter;

use super::appliance::{Appliance, wait_for_workers};
use super::failure::{Failure, find_tunnel};
use super::protocol::{Frame, Reply, Tally, TraceRequest};
use crate::capture::TraceWriter;
use crate::trace::Unread;
use crate::{compile, describe};

pub(super) fn trace(
    request: &TraceRequest,
    appliance: &impl Appliance,
    reply: &mut Reply<impl Write>,
) -> Result<(), Failure> {
    let filter = filter(request, appliance)?;
    let number = begin(filter, appliance)?;
    let outcome = follow(request, number, appliance, reply);
    appliance.ask(move |supervisor| supervisor.end_trace(number))?;
    outcome
}

/// A trace whose client has just gone takes a moment to end, so this waits for a second or so.
fn begin(filter: TraceFilter, appliance: &impl Appliance) -> Result<usize, Failure> {
    for _ in 0..100 {
        match appliance.ask(move |supervisor| supervisor.begin_trace(filter))? {
            Some(number) => return Ok(number),
            None if appliance.wait() => {}
            None => break,
        }
    }
    Err(Failure::new(
        "another trace is running, and three more",
        "end one of them: there are at most four at a time",
    ))
}

fn filter(request: &TraceRequest, appliance: &impl Appliance) -> Result<TraceFilter, Failure> {
    let endpoints = |name| {
        appliance.read_rib(|rib| Ok::<_, Failure>(compile::endpoints(rib.tunnel(find_tunnel(rib, name)?))))?
    };
    let tunnel = request.tunnel.as_deref().map(endpoints).transpose()?;
    let host = |host| IpNet::new(host, request.host_prefix_len.unwrap_or(u8::MAX)).unwrap_or(host.into());
    Ok(TraceFilter { drops_only: request.drops, host: request.host.map(host), tunnel })
}

fn follow(
    request: &TraceRequest,
    number: usize,
    appliance: &impl Appliance,
    reply: &mut Reply<impl Write>,
) -> Result<(), Failure> {
    wait_for_workers(appliance)?;
    let (start, lost_before) =
        appliance.ask(|supervisor| (supervisor.stack.now(), supervisor.traces_lost_by_workers()))?;
    let wall_clock_origin =
        SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().saturating_sub(start - Default::default());
    let mut capture = request.pcapng.then(TraceWriter::new).transpose()?;
    let (count, mut tally) = (request.count.unwrap_or(u64::MAX), Tally::default());
    loop {
        let (Unread { mut records, missed }, lost, interfaces) = appliance.ask(move |supervisor| {
            let unread = supervisor.tracer.take_unread(number);
            (unread, supervisor.traces_lost_by_workers(), supervisor.stack.fib().interfaces.clone())
        })?;
        // Those of the trace that had this number before.
        records.retain(|record| record.time >= start);
        tally.missed = missed + lost - lost_before;
        for record in records.iter().take((count - tally.traced).try_into().unwrap_or(usize::MAX)) {
            tally.traced += 1;
            let time = (record.time - start).as_secs_f64();
            let line =
                describe::line(tally.traced, time, record.port, &record.frame, record.fate, &interfaces);
            writeln!(reply, "{line}")?;
            if let Some(capture) = &mut capture {
                let (port, fate) =
                    (&interfaces.port(record.port).name, describe::fate(record.fate, &interfaces));
                capture.write(port, record.time + wall_clock_origin, &record.frame, record.len, &fate)?;
            }
        }
        if let Some(capture) = &mut capture {
            reply.send(Frame::Capture(capture.take()))?;
        }
        reply.send(Frame::Tally(tally))?;
        if tally.traced == count || records.is_empty() && !appliance.wait() {
            return Ok(());
        }
    }
}
