//! `sixway trace`

use std::io::Write;
use std::time::SystemTime;

use sixway_dataplane::worker::TraceFilter;

use super::appliance::{Appliance, wait_for_workers};
use super::failure::{Failure, find_tunnel};
use super::protocol::{Frame, Reply, Tally, TraceRequest};
use crate::capture::TraceWriter;
use crate::{compile, describe};

pub(super) fn trace(
    request: &TraceRequest,
    appliance: &impl Appliance,
    reply: &mut Reply<impl Write>,
) -> Result<(), Failure> {
    let filter = filter(request, appliance)?;
    if !appliance.ask(move |supervisor| supervisor.begin_reading_trace(filter))? {
        return Err(Failure::new("another trace is running", "end that one first: there is one at a time"));
    }
    let outcome = follow(request, appliance, reply);
    appliance.ask(|supervisor| supervisor.set_trace(None))?;
    outcome
}

fn filter(request: &TraceRequest, appliance: &impl Appliance) -> Result<TraceFilter, Failure> {
    let endpoints = |name| {
        appliance.read_rib(|rib| Ok::<_, Failure>(compile::endpoints(rib.tunnel(find_tunnel(rib, name)?))))?
    };
    let tunnel = request.tunnel.as_deref().map(endpoints).transpose()?;
    Ok(TraceFilter { drops_only: request.drops, host: request.host, tunnel })
}

fn follow(
    request: &TraceRequest,
    appliance: &impl Appliance,
    reply: &mut Reply<impl Write>,
) -> Result<(), Failure> {
    wait_for_workers(appliance)?;
    let (start, lost_before) =
        appliance.ask(|supervisor| (supervisor.stack.now(), supervisor.traces_lost()))?;
    let wall_clock_origin =
        SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().saturating_sub(start - Default::default());
    let mut capture = request.pcapng.then(TraceWriter::new).transpose()?;
    let (count, mut tally) = (request.count.unwrap_or(u64::MAX), Tally::default());
    loop {
        let (records, lost, interfaces) = appliance.ask(|supervisor| {
            let records = std::mem::take(&mut supervisor.tracer.finished);
            (records, supervisor.traces_lost(), supervisor.stack.fib().interfaces.clone())
        })?;
        tally.missed = lost - lost_before;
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
