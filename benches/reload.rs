//! The time and memory of a reload, on the real binary. Needs no root: `cargo bench --bench reload`.
//!
//! Arguments are `TUNNELSxRELOADS`, as in `100000x5`.

use std::fmt::Write as _;
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

const BINARY: &str = env!("CARGO_BIN_EXE_sixway");
const DEFAULT_RUNS: [&str; 4] = ["100000x5", "100000x50", "1000000x2", "1000x1000"];

struct Instance(Child);

impl Instance {
    fn start(folder: &Path) -> Self {
        let mut run = Command::new(BINARY);
        let run = run.args(["run", "-c", "sixway.yaml"]).current_dir(folder).stderr(Stdio::null());
        let mut instance = Self(run.spawn().unwrap());
        while !command(folder, &["show", "status"]).contains("forwarding") {
            assert!(instance.0.try_wait().unwrap().is_none(), "sixway did not start");
            std::thread::sleep(Duration::from_millis(100));
        }
        instance
    }

    /// `field` is one of `/proc/PID/status`.
    fn megabytes(&self, field: &str) -> f64 {
        let status = std::fs::read_to_string(format!("/proc/{}/status", self.0.id())).unwrap();
        let value = status.lines().find_map(|line| line.strip_prefix(field)?.strip_suffix("kB")).unwrap();
        value.trim().parse::<f64>().unwrap() * 1024.0 / 1e6
    }
}

impl Drop for Instance {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

fn command(folder: &Path, words: &[&str]) -> String {
    let output = Command::new(BINARY).args(words).args(["-s", "control.sock"]).current_dir(folder).output();
    String::from_utf8(output.unwrap().stdout).unwrap()
}

/// Each tunnel has an address and a routed /56. The first one's TTL differs from round to round.
fn write_file(folder: &Path, tunnels: u32, round: u32) {
    let mut yaml = "\
dataplane: {hugepages: false}
control: {socket: control.sock, metrics: false}
ports:
  wan: {device: \"net_null0,no-rx=1\", addresses: [192.0.2.1/24]}
routes: [{to: 0.0.0.0/0, via: 192.0.2.254}]
tunnel-defaults: {local: 192.0.2.1}
tunnels:
"
    .to_owned();
    for n in 0..tunnels {
        let remote = std::net::Ipv4Addr::from_bits(0x0a00_0001 + n);
        let (address, route) = (
            format!("2001:db8:f{:03x}:{:x}::1/64", n >> 16, n & 0xffff),
            format!("2001:db8:{:x}:{:x}::/56", n >> 8, (n & 0xff) << 8),
        );
        let ttl = if n == 0 { format!(", ttl: {}", 64 + round % 2) } else { String::new() };
        writeln!(
            yaml,
            "  t{n}: {{remote: {remote}, addresses: [\"{address}\"], routes: [\"{route}\"]{ttl}}}"
        )
        .unwrap();
    }
    let path = folder.join("sixway.yaml");
    std::fs::write(&path, yaml).unwrap();
    // So that sixway does not wait to see whether the writing goes on.
    std::fs::File::open(path).unwrap().set_modified(std::time::UNIX_EPOCH).unwrap();
}

fn measure(tunnels: u32, reloads: u32) {
    let folder = tempfile::tempdir().unwrap();
    let folder = folder.path();
    write_file(folder, tunnels, 0);
    let instance = Instance::start(folder);
    let (mut times, mut resident) = (Vec::new(), Vec::new());
    for round in 1..=reloads {
        write_file(folder, tunnels, round);
        let start = Instant::now();
        assert!(command(folder, &["reload"]).ends_with("reloaded: 1 changed\n"));
        times.push(start.elapsed().as_secs_f64());
        resident.push(instance.megabytes("VmRSS:"));
    }
    times.sort_by(f64::total_cmp);
    let (median, longest) = (times[times.len() / 2], times[times.len() - 1]);
    let (early, last, peak) =
        (resident[resident.len() / 10], resident[resident.len() - 1], instance.megabytes("VmHWM:"));
    let buffers = buffer_megabytes(folder);
    let [early, last, peak] = [early, last, peak].map(|megabytes| megabytes - buffers);
    println!(
        "{tunnels:>9} {reloads:>8} {median:>9.3} {longest:>10.3} {early:>9.1} {last:>8.1} {peak:>8.1} {buffers:>11.1}"
    );
}

/// Counts only each buffer's 2 KiB of data, so its header is left in the other figures.
fn buffer_megabytes(folder: &Path) -> f64 {
    let status: serde_json::Value =
        serde_json::from_str(&command(folder, &["show", "status", "--json"])).unwrap();
    status["buffers"].as_f64().unwrap() * 2048.0 / 1e6
}

fn main() {
    let given: Vec<String> = std::env::args().skip(1).filter(|argument| !argument.starts_with('-')).collect();
    let runs = if given.is_empty() { DEFAULT_RUNS.map(String::from).to_vec() } else { given };
    println!("Resident memory is apart from the buffers. `early` is after a tenth of the reloads.");
    println!("  tunnels  reloads  median s  longest s  early MB  last MB  peak MB  buffers MB");
    for run in runs {
        let (tunnels, reloads) = run.split_once('x').expect("an argument is TUNNELSxRELOADS");
        measure(tunnels.parse().unwrap(), reloads.parse().unwrap());
    }
}
