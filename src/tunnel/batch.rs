//! `sixway tunnel batch`. The lines that come while one group is being written to the disk make up the next, so
//! a long file shares its flushes, and a program that waits for each result still gets it at once.

use std::fmt::Display;
use std::fs::File;
use std::io::{self, BufRead, BufReader, BufWriter, Read, Write};
use std::path::Path;
use std::time::{Duration, Instant};

use anyhow::{Context, anyhow, ensure};
use crossbeam::channel::{Sender, bounded};
use serde::Serialize;
use serde_json::{Map, Value};
use sixway_config::{Action, Diagnostic, TunnelChange};
use sixway_control::operator::protocol::MAX_TUNNELS_REQUEST;
use sixway_control::printable;
use sixway_control::reload::tunnels::Outcome;

use crate::options::ControlSocket;

/// Changes that are scattered over a million tunnels rewrite nearly every file, so a group must be large.
const MAX_GROUP: usize = 65_536;
/// A group ends at a pause in the input, or when it has been gathered for so long.
const PAUSE: Duration = Duration::from_millis(1);
const MAX_GATHERING: Duration = Duration::from_millis(250);
const MAX_LINE_BYTES: usize = 1 << 20;
/// Well within what sixway's JSON parser takes, which would refuse the whole group.
const MAX_DEPTH: usize = 32;
/// It leaves room for one more line, and for numbers that grow when they are written again.
const GROUP_BYTES: usize = MAX_TUNNELS_REQUEST / 2 - MAX_LINE_BYTES;

struct Line {
    number: u64,
    bytes: usize,
    change: Result<TunnelChange, Diagnostic>,
}

#[derive(Serialize)]
struct Answer<'a> {
    line: u64,
    ok: bool,
    action: Option<Action>,
    name: Option<&'a str>,
    #[serde(flatten)]
    outcome: Outcome,
}

pub fn run(control: &ControlSocket, file: Option<&Path>) -> anyhow::Result<()> {
    let input: Box<dyn Read + Send> = match file.filter(|&path| path != "-") {
        Some(path) => Box::new(File::open(path).with_context(|| format!("cannot read {}", path.display()))?),
        None => Box::new(io::stdin()),
    };
    let (sender, lines) = bounded(MAX_GROUP);
    let reader = std::thread::spawn(move || read_lines(BufReader::new(input), &sender));
    let (mut out, mut failed) = (BufWriter::new(io::stdout()), 0);
    while let Ok(first) = lines.recv() {
        let (mut bytes, mut group) = (first.bytes, vec![first]);
        let start = Instant::now();
        while bytes < GROUP_BYTES
            && group.len() < MAX_GROUP
            && start.elapsed() < MAX_GATHERING
            && let Ok(line) = lines.recv_timeout(PAUSE)
        {
            bytes += line.bytes;
            group.push(line);
        }
        let (first, last) = (group[0].number, group[group.len() - 1].number);
        let changes = group.iter().filter_map(|line| line.change.as_ref().ok().cloned()).collect();
        let outcomes = super::send(control, changes)
            .map_err(|cause| anyhow!("lines {first} to {last} have no result: {cause}"))?;
        // Not an `io::Error`, since a closed pipe would then count as success, with lines left undone.
        failed += write_answers(&group, outcomes, &mut out)
            .map_err(|cause| anyhow!("stopped after line {last}: {cause}"))?;
    }
    reader.join().expect("a panic ends the process").context("cannot read the changes")?;
    ensure!(
        failed == 0,
        "{failed} of the changes failed\n  help: their results say why; the others were made"
    );
    Ok(())
}

/// Returns how many have failed.
fn write_answers(group: &[Line], outcomes: Vec<Outcome>, out: &mut impl Write) -> io::Result<usize> {
    let (mut outcomes, mut failed) = (outcomes.into_iter(), 0);
    for Line { number, change, .. } in group {
        let outcome = match change {
            Ok(_) => outcomes.next().expect("each change has one"),
            Err(error) => Outcome { errors: vec![error.clone()], warnings: Vec::new() },
        };
        let (ok, change) = (outcome.errors.is_empty(), change.as_ref().ok());
        failed += usize::from(!ok);
        let answer = Answer {
            line: *number,
            ok,
            action: change.map(|it| it.action),
            name: change.map(|it| &*it.name),
            outcome,
        };
        writeln!(out, "{}", printable::json(&answer))?;
    }
    out.flush().map(|()| failed)
}

/// Blank lines are skipped.
fn read_lines(mut input: impl BufRead, lines: &Sender<Line>) -> io::Result<()> {
    let mut text = Vec::new();
    for number in 1.. {
        text.clear();
        if input.by_ref().take(MAX_LINE_BYTES as u64).read_until(b'\n', &mut text)? == 0 {
            break;
        }
        let change = match text.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&text).trim_ascii() {
            _ if text.len() == MAX_LINE_BYTES && !text.ends_with(b"\n") => {
                input.skip_until(b'\n')?;
                Err(Diagnostic::new("the line is longer than 1 MiB", "put each change on a line of its own"))
            }
            [] => continue,
            json => parse(json),
        };
        if lines.send(Line { number, bytes: text.len(), change }).is_err() {
            break;
        }
    }
    Ok(())
}

fn parse(json: &[u8]) -> Result<TunnelChange, Diagnostic> {
    let refusal = |cause: &dyn Display| {
        let help = r#"write it as in {"action": "add", "name": "alice", "remote": "198.51.100.7"}"#;
        Diagnostic::new(format!("this is no change: {cause}"), help)
    };
    let change: TunnelChange = serde_json::from_slice(json).map_err(|cause| refusal(&cause))?;
    match change.settings.values().any(|value| depth(value) > MAX_DEPTH) {
        true => Err(refusal(&"its values are nested too deep")),
        false => Ok(change),
    }
}

fn depth(value: &Value) -> usize {
    let within =
        value.as_array().into_iter().flatten().chain(value.as_object().into_iter().flat_map(Map::values));
    1 + within.map(depth).max().unwrap_or(0)
}
