//! `sixway replay`

use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, anyhow};
use serde::Serialize;
use sixway_config::Config;
use sixway_control::replay::{Input, Replay};
use sixway_control::{capture, describe};
use sixway_dataplane::Fate;

use crate::options::ConfigFile;

#[derive(clap::Args)]
pub struct Arguments {
    #[command(flatten)]
    config: ConfigFile,
    /// A pcap or pcapng file of what arrives on a port; give as many as you like
    #[arg(long = "in", value_name = "PORT=CAPTURE", required = true, num_args = 1.., value_parser = port_and_capture)]
    inputs: Vec<(String, PathBuf)>,
    /// Write what each port would have sent to DIR/PORT.pcap
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// Print a JSON object for each packet, one to a line
    #[arg(long)]
    json: bool,
}

fn port_and_capture(text: &str) -> Result<(String, PathBuf), &'static str> {
    let parts = text.split_once('=').filter(|(port, path)| !port.is_empty() && !path.is_empty());
    parts
        .map(|(port, path)| (port.to_owned(), path.into()))
        .ok_or("expected a port's name, `=` and a file, as in wan=in.pcap")
}

#[derive(Serialize)]
struct Line<'a> {
    packet: usize,
    /// Seconds since the first packet.
    time: f64,
    port: &'a str,
    fate: &'static str,
    #[serde(skip_serializing_if = "Option::is_none")]
    reason: Option<&'static str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    to: Option<&'a str>,
    summary: String,
}

pub fn main(arguments: &Arguments) -> anyhow::Result<()> {
    let config = sixway_config::load(&arguments.config.path)?;
    let mut inputs = Vec::new();
    for (port, path) in &arguments.inputs {
        inputs.extend(read_input(&config, port, path)?);
    }
    let replay = Replay::run(config, inputs);
    if let Some(folder) = &arguments.out {
        write_captures(&replay, folder).with_context(|| format!("cannot write to {}", folder.display()))?;
    }
    print(&replay, arguments.json)
}

fn read_input(
    config: &Config,
    name: &str,
    path: &Path,
) -> anyhow::Result<impl Iterator<Item = Input> + use<>> {
    let port = config.ports.iter().position(|port| port.name == name).ok_or_else(|| {
        let names: Vec<_> = config.ports.iter().map(|port| port.name.as_str()).collect();
        anyhow!("there is no port {name:?}\n  help: the ports are {}", names.join(", "))
    })?;
    let packets = File::open(path).map_err(capture::Error::from).and_then(capture::read);
    let packets = packets.with_context(|| format!("cannot replay {}", path.display()))?;
    Ok(packets.into_iter().map(move |packet| Input { port, packet }))
}

fn write_captures(replay: &Replay, folder: &Path) -> io::Result<()> {
    std::fs::create_dir_all(folder)?;
    for (id, port) in replay.interfaces.ports().filter(|(_, port)| port.tunnel().is_none()) {
        let mut writer = capture::Writer::create(&folder.join(format!("{}.pcap", port.name)))?;
        replay.sent_by(id).try_for_each(|packet| writer.write(packet.time, &packet.frame))?;
        writer.finish()?;
    }
    Ok(())
}

fn print(replay: &Replay, json: bool) -> anyhow::Result<()> {
    let (mut out, interfaces) = (BufWriter::new(io::stdout().lock()), &replay.interfaces);
    for (index, outcome) in replay.outcomes.iter().enumerate() {
        let line = Line {
            packet: index + 1,
            time: (outcome.packet.time - replay.outcomes[0].packet.time).as_secs_f64(),
            port: &interfaces.port(outcome.port).name,
            fate: outcome.fate.name(),
            reason: outcome.fate.drop_reason().map(|reason| reason.name()),
            to: if let Fate::Forwarded(port) = outcome.fate {
                Some(&interfaces.port(port).name)
            } else {
                None
            },
            summary: describe::frame(&outcome.packet.frame),
        };
        if json {
            writeln!(out, "{}", serde_json::to_string(&line)?)?;
        } else {
            let (number, frame) = (line.packet as u64, &outcome.packet.frame);
            writeln!(
                out,
                "{}",
                describe::line(number, line.time, outcome.port, frame, outcome.fate, interfaces)
            )?;
        }
    }
    Ok(out.flush()?)
}
