//! What a broker's changes cost, on the real binary. Needs no root: `cargo bench --bench reload [TUNNELS...]`.

use std::fmt::Write as _;
use std::fs::{self, File};
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use serde_json::{Value, json};

const BINARY: &str = env!("CARGO_BIN_EXE_sixway");
const DEFAULT_SIZES: [u32; 3] = [1000, 100_000, 1_000_000];
const REPEATS: u32 = 51;
const BATCH: u32 = 50_000;
const MAIN: &str = "\
dataplane: {hugepages: false}
control: {socket: control.sock, metrics: false, tunnel-dir: tunnels}
include: [small.yaml]
ports:
  wan: {device: \"net_null0,no-rx=1\", addresses: [192.0.2.1/24]}
routes: [{to: 0.0.0.0/0, via: 192.0.2.254}]
tunnel-defaults: {local: 192.0.2.1}
";

struct Instance(Child);

impl Instance {
    /// With the seconds until it forwards.
    fn start(folder: &Path) -> (Self, f64) {
        let start = Instant::now();
        let mut instance = Self(sixway(folder, "run sixway.yaml").stderr(Stdio::null()).spawn().unwrap());
        while !sixway(folder, "show status -s control.sock").output().unwrap().status.success() {
            assert!(instance.0.try_wait().unwrap().is_none(), "sixway did not start");
            std::thread::sleep(Duration::from_millis(50));
        }
        (instance, start.elapsed().as_secs_f64())
    }

    /// `field` is one of `/proc/PID/status`. The packet buffers' data is left out.
    fn megabytes(&self, folder: &Path, field: &str) -> f64 {
        let status: Value = serde_json::from_str(&ask(folder, "show status --json").0).unwrap();
        (kilobytes(self.0.id(), field).unwrap() * 1024.0 - status["buffers"].as_f64().unwrap() * 2048.0) / 1e6
    }
}

impl Drop for Instance {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

fn kilobytes(process: u32, field: &str) -> Option<f64> {
    let status = fs::read_to_string(format!("/proc/{process}/status")).ok()?;
    status.lines().find_map(|line| line.strip_prefix(field)?.strip_suffix("kB"))?.trim().parse().ok()
}

fn sixway(folder: &Path, words: &str) -> Command {
    let mut command = Command::new(BINARY);
    command.args(words.split(' ')).current_dir(folder);
    command
}

/// What the command printed, and the seconds that it took.
fn ask(folder: &Path, words: &str) -> (String, f64) {
    let start = Instant::now();
    let output = sixway(folder, &format!("{words} -s control.sock")).output().unwrap();
    let seconds = start.elapsed().as_secs_f64();
    assert!(output.status.success(), "{words}: {}", String::from_utf8_lossy(&output.stderr));
    (String::from_utf8(output.stdout).unwrap(), seconds)
}

/// The seconds and peak megabytes of `sixway check`.
fn check(folder: &Path) -> String {
    let (start, mut peak) = (Instant::now(), 0.0);
    let mut child = sixway(folder, "check sixway.yaml").stdout(Stdio::null()).spawn().unwrap();
    while let Some(kilobytes) = kilobytes(child.id(), "VmHWM:") {
        peak = kilobytes * 1024.0 / 1e6;
        std::thread::sleep(Duration::from_millis(2));
    }
    assert!(child.wait().unwrap().success());
    format!("{:.2} s, {peak:.0} MB", start.elapsed().as_secs_f64())
}

/// A far end, an address and a routed /56.
fn settings(number: u32) -> (String, String, String) {
    (
        std::net::Ipv4Addr::from_bits(0x0a00_0001 + number).to_string(),
        format!("2001:db8:f{:03x}:{:x}::1/64", number >> 16, number & 0xffff),
        format!("2001:db8:{:x}:{:x}::/56", number >> 8, (number & 0xff) << 8),
    )
}

fn tunnels_yaml(numbers: std::ops::Range<u32>) -> String {
    numbers.fold("tunnels:\n".to_owned(), |mut yaml, number| {
        let (remote, address, route) = settings(number);
        writeln!(
            yaml,
            "  t{number}: {{remote: {remote}, addresses: [\"{address}\"], routes: [\"{route}\"]}}"
        )
        .unwrap();
        yaml
    })
}

/// Returns the changes a second.
fn batch(folder: &Path, changes: impl ExactSizeIterator<Item = Value>) -> f64 {
    let count = changes.len();
    write(folder, "batch", &String::from_iter(changes.map(|change| format!("{change}\n"))));
    count as f64 / ask(folder, "tunnel batch batch").1
}

/// It is flushed, so that no command's own flush has to wait for it.
fn write(folder: &Path, name: &str, text: &str) {
    fs::write(folder.join(name), text).and_then(|()| File::open(folder.join(name))?.sync_all()).unwrap();
}

fn milliseconds(seconds: impl Iterator<Item = f64>) -> String {
    let mut times = Vec::from_iter(seconds.map(|it| it * 1e3));
    times.sort_by(f64::total_cmp);
    format!("median {:.1} ms, longest {:.1} ms", times[times.len() / 2], times[times.len() - 1])
}

fn report(what: &str, figure: impl std::fmt::Display) {
    println!("  {what:<44} {figure}");
}

fn in_one_file(folder: &Path, tunnels: u32) {
    let main = format!("{MAIN}{}", tunnels_yaml(0..tunnels));
    write(folder, "sixway.yaml", &main);
    report("check, one file", check(folder));
    let (instance, seconds) = Instance::start(folder);
    let memory = || ["VmRSS:", "VmHWM:"].map(|field| instance.megabytes(folder, field));
    report("start, one file", format!("{seconds:.2} s, resident and peak {:.0?} MB", memory()));
    write(folder, "sixway.yaml", &main.replace(" t0: {", " t0: {ttl: 9, "));
    let (printed, seconds) = ask(folder, "reload");
    assert!(printed.ends_with("reloaded: 1 changed\n"));
    report("reload of that file", format!("{seconds:.2} s, resident and peak {:.0?} MB", memory()));
}

fn by_commands(folder: &Path, tunnels: u32) {
    write(folder, "sixway.yaml", MAIN);
    let (instance, _) = Instance::start(folder);
    let adds = (0..tunnels).map(|number| {
        let (remote, address, route) = settings(number);
        json!({"action": "add", "name": format!("t{number}"), "remote": remote, "addresses": [address], "routes": [route]})
    });
    report("batch that adds them all", format!("{:.0} a second", batch(folder, adds)));
    drop(instance);
    report("check, tunnel-dir", check(folder));
    let (instance, seconds) = Instance::start(folder);
    let files = fs::read_dir(folder.join("tunnels")).unwrap().count();
    report("start, tunnel-dir", format!("{seconds:.2} s, {files} files"));

    let mut random = fastrand::Rng::with_seed(4213);
    let mut moves = (0x6440_0001..)
        .map(|bits| (format!("t{}", random.u32(..tunnels)), std::net::Ipv4Addr::from_bits(bits)));
    let mut next_move = || moves.next().unwrap();
    let set = |(name, remote)| ask(folder, &format!("tunnel set {name} remote={remote}")).1;
    report("tunnel set", milliseconds((0..REPEATS).map(|_| set(next_move()))));
    let (remote, address, route) = settings(tunnels + 100);
    let add = format!("tunnel add new remote={remote} addresses={address} routes={route}");
    let pairs =
        Vec::from_iter((0..REPEATS).map(|_| [&add, "tunnel remove new"].map(|words| ask(folder, words).1)));
    report("tunnel add", milliseconds(pairs.iter().map(|pair| pair[0])));
    report("tunnel remove", milliseconds(pairs.iter().map(|pair| pair[1])));
    let sets = (0..BATCH)
        .map(|_| next_move())
        .map(|(name, remote)| json!({"action": "set", "name": name, "remote": remote}));
    report("batch that moves tunnels drawn at random", format!("{:.0} a second", batch(folder, sets)));

    let reload = |round: u32| {
        write(folder, "small.yaml", &tunnels_yaml(tunnels..tunnels + 10 + round % 2));
        let (printed, seconds) = ask(folder, "reload");
        assert!(!printed.contains("no changes"));
        seconds
    };
    report("reload of a small file, just written", milliseconds((0..REPEATS).map(reload)));
    report("resident after all that", format!("{:.0} MB", instance.megabytes(folder, "VmRSS:")));
}

fn main() {
    let given = Vec::from_iter(std::env::args().skip(1).filter(|argument| !argument.starts_with('-')));
    let given =
        Vec::from_iter(given.iter().map(|size| size.parse().expect("an argument is a number of tunnels")));
    for tunnels in if given.is_empty() { DEFAULT_SIZES.to_vec() } else { given } {
        println!("{tunnels} tunnels");
        // On the build's disk, as the temporary folder may be in memory, where a flush costs nothing.
        let folder = tempfile::tempdir_in(env!("CARGO_TARGET_TMPDIR")).unwrap();
        write(folder.path(), "small.yaml", "");
        in_one_file(folder.path(), tunnels);
        by_commands(folder.path(), tunnels);
    }
}
