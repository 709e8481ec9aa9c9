//! `sixway replay`

mod inputs;

use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use anyhow::Context;
use serde::Serialize;
use sixway_control::replay::Replay;
use sixway_control::{capture, describe};
use sixway_dataplane::Fate;

use self::inputs::Source;
use crate::options::ConfigFile;

#[derive(clap::Args)]
pub struct Arguments {
    #[command(flatten)]
    config: ConfigFile,
    /// A pcap or pcapng file of a port's traffic, or - for standard input; give as many as you like. Without
    /// PORT=, each interface of a pcapng file goes to the port of its name
    #[arg(long = "in", value_name = "[PORT=]CAPTURE", required = true, num_args = 1.., value_parser = Source::parse)]
    inputs: Vec<Source>,
    /// Write what each port would have sent to DIR/PORT.pcap
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// Print a JSON object for each packet, one to a line
    #[arg(long)]
    json: bool,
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
    let mut notes = Vec::new();
    let captures = arguments.inputs.iter().map(|source| source.read(&config, &mut notes));
    let captures = captures.collect::<Result<_, _>>()?;
    let replay = Replay::run(config, captures);
    if let Some(folder) = &arguments.out {
        write_captures(&replay, folder).with_context(|| format!("cannot write to {}", folder.display()))?;
    }
    let printed = print(&replay, arguments.json);
    // Last, where a long listing does not scroll them away. Nobody may be reading any more.
    for note in notes.into_iter().chain(replay.notes()) {
        _ = writeln!(io::stderr(), "note: {note}");
    }
    printed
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
    for outcome in &replay.outcomes {
        let line = Line {
            packet: outcome.number,
            time: (outcome.packet.time - replay.start).as_secs_f64(),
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
