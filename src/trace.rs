//! `sixway trace`

use std::fs::File;
use std::io::Write;
use std::net::IpAddr;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use anyhow::Context;
use ipnet::IpNet;
use signal_hook::consts::{SIGINT, SIGTERM};
use sixway_control::operator::protocol::{Frame, Request, Tally, TraceRequest};

use crate::client::Client;
use crate::options::ControlSocket;

#[derive(clap::Args)]
pub struct Arguments {
    #[command(flatten)]
    control: ControlSocket,
    /// Only packets that are dropped
    #[arg(long)]
    drops: bool,
    /// Only packets with this outer or inner address, or with one in this prefix
    #[arg(long, value_name = "ADDRESS", value_parser = address_or_prefix)]
    host: Option<IpNet>,
    /// Only packets into or out of this configured tunnel
    #[arg(long, value_name = "NAME")]
    tunnel: Option<String>,
    /// Stop after this many packets; 0 goes on until interrupted
    #[arg(short = 'n', long, default_value_t = 1000)]
    count: u64,
    /// Also write the packets as pcapng, each with its fate as a comment
    #[arg(short = 'w', long = "write", value_name = "FILE")]
    file: Option<PathBuf>,
}

pub fn main(arguments: &Arguments) -> anyhow::Result<()> {
    let request = TraceRequest {
        drops: arguments.drops,
        host: arguments.host.map(|host| host.addr()),
        host_prefix_len: arguments
            .host
            .filter(|host| host.prefix_len() < host.max_prefix_len())
            .map(|host| host.prefix_len()),
        tunnel: arguments.tunnel.clone(),
        count: Some(arguments.count).filter(|&count| count > 0),
        pcapng: arguments.file.is_some(),
    };
    let interrupted = catch_interrupts()?;
    let mut client = Client::send(&arguments.control, &Request::Trace(request))?;
    let (mut file, mut tally) = (None, None);
    while let Some(frame) = client.next()? {
        match (frame, &arguments.file) {
            (Frame::Capture(blocks), Some(path)) => {
                let cannot_write = || format!("cannot write {}", path.display());
                // Made only now, so that a trace that is refused leaves an older file alone.
                let file = match &mut file {
                    Some(file) => file,
                    None => file.insert(File::create(path).with_context(cannot_write)?),
                };
                file.write_all(&blocks).with_context(cannot_write)?;
            }
            (Frame::Tally(latest), _) => {
                if tally.replace(latest).is_none() {
                    eprintln!("tracing; press Ctrl-C to stop");
                }
                if interrupted.load(Ordering::Relaxed) {
                    break;
                }
            }
            _ => {}
        }
    }
    let Tally { traced, missed } = tally.unwrap_or_default();
    eprintln!("{traced} traced, {missed} missed");
    Ok(())
}

fn address_or_prefix(text: &str) -> Result<IpNet, &'static str> {
    text.parse()
        .or_else(|_| text.parse::<IpAddr>().map(IpNet::from))
        .or(Err("write it as in 192.0.2.7 or 2001:db8::/48"))
}

/// The first lets the file end on a whole packet, and a second ends the process at once.
fn catch_interrupts() -> std::io::Result<Arc<AtomicBool>> {
    let interrupted = Arc::new(AtomicBool::new(false));
    for signal in [SIGINT, SIGTERM] {
        signal_hook::flag::register_conditional_default(signal, interrupted.clone())?;
        signal_hook::flag::register(signal, interrupted.clone())?;
    }
    Ok(interrupted)
}
