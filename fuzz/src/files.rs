//! Any bytes as included files and tunnel commands. After each step the box must be the one that its files start.
//!
//! A line `@a` or `@b` begins that file's new content, and `@` alone a batch. Its lines are changes in JSON, or the
//! words of a command. The main file is fixed, so that nothing outside the temporary folder is read or written.

use std::fs;
use std::path::Path;
use std::time::SystemTime;

use sixway_config::{Action, Loader, TunnelChange};
use sixway_control::operator::SimulatedAppliance;
use sixway_control::operator::protocol::Request;
use sixway_control::simulation::Simulation;
use sixway_dataplane::Time;

use crate::config::check_printable;
use crate::socket::check_reply;

const MAX_STEPS: usize = 8;
const MAIN: &str = concat!(
    "include: [a, b]\ncontrol: {tunnel-dir: tunnels}\n",
    include_str!("../boxes/ports.yaml"),
    include_str!("../boxes/tunnels.yaml")
);

pub fn run(input: &[u8]) {
    let folder = tempfile::tempdir().expect("a folder can be made");
    let [main, a, b] = ["sixway.yaml", "a", "b"].map(|name| folder.path().join(name));
    [(&main, MAIN), (&a, ""), (&b, "")].into_iter().for_each(|(path, text)| write(path, text.as_bytes()));
    let mut loader = Loader::open(&main).expect("it is valid");
    let mut simulation = Simulation::new(loader.config(), 1, Time::default());
    let mut ask = |request: Request| {
        let (request, appliance) =
            (request.to_bytes(), SimulatedAppliance::with_files(&mut simulation, &mut loader));
        let reply = appliance.command(&request);
        check_reply(&request, reply.clone());
        (reply.is_ok(), loader.config())
    };
    for step in input.split(|&byte| byte == b'@').skip(1).take(MAX_STEPS) {
        let running = match step {
            [name @ (b'a' | b'b'), b'\n', content @ ..] => {
                let path = if *name == b'a' { &a } else { &b };
                let former = fs::read(path).expect("it was written");
                write(path, content);
                let (is_applied, running) = ask(Request::Reload { dry_run: false, json: false });
                assert_eq!(is_applied, Loader::open(&main).is_ok(), "reload and check disagree");
                if !is_applied {
                    write(path, &former);
                }
                running
            }
            batch => {
                ask(Request::Tunnels(String::from_utf8_lossy(batch).lines().filter_map(change).collect())).1
            }
        };
        let started = sixway_config::load(&main).unwrap_or_else(|error| panic!("{error}"));
        assert_eq!(running.tunnels, started.tunnels);
    }
    let started = Simulation::new(sixway_config::load(&main).expect("it has loaded"), 1, Time::default());
    assert_eq!(routes(simulation), routes(started));
}

fn change(line: &str) -> Option<TunnelChange> {
    let words = Vec::from_iter(line.split('\t').map(str::to_owned));
    let action = match words[0].as_str() {
        "add" => Action::Add,
        "set" => Action::Set,
        "remove" => Action::Remove,
        _ => return serde_json::from_str(line).ok(),
    };
    let change = TunnelChange::from_arguments(action, words.get(1)?, &words[2..]);
    change.inspect_err(|error| check_printable(&error.to_string())).ok()
}

/// With an old date, so that a reload hardly waits for it to settle.
fn write(path: &Path, content: &[u8]) {
    fs::write(path, content)
        .and_then(|()| fs::File::open(path)?.set_modified(SystemTime::UNIX_EPOCH))
        .expect("it can be written");
}

/// As `show routes` has them, in any order.
pub(crate) fn routes(mut simulation: Simulation) -> Vec<String> {
    let request = br#"{"show": {"topic": "routes", "json": false}}"#;
    let table = SimulatedAppliance::new(&mut simulation, b"").command(request).expect("routes can be shown");
    let mut rows = Vec::from_iter(table.lines().map(str::to_owned));
    rows.sort();
    rows
}
