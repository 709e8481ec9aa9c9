//! The process: starting, stopping, and its use of cores and memory.

use std::path::PathBuf;
use std::time::{Duration, Instant};
use std::{fs, thread};

use sixway_dpdk::cpu;
use tempfile::TempDir;

use crate::reservation::Reservation;
use crate::support::*;

const PORTS: &str = "ports: {wan: {device: wan, addresses: [192.0.2.1/24]}}\n";

/// A namespace for [`PORTS`], and a host that can ping it.
fn wired() -> (Namespace, Namespace) {
    let (router, host) = (Namespace::for_sixway(), Namespace::new());
    router.connect("wan", &host, "eth0");
    host.sh("ip address add 192.0.2.2/24 dev eth0");
    (router, host)
}

/// The value of a line such as `Name:\tworker-0`.
fn field(path: PathBuf, name: &str) -> String {
    let text = fs::read_to_string(path).unwrap();
    text.lines().find_map(|line| line.strip_prefix(name)?.strip_prefix(':')).unwrap().trim().to_owned()
}

/// A worker thread's folder under /proc.
struct Worker(PathBuf);

impl Worker {
    fn of(sixway: &Sixway, index: usize) -> Self {
        let tasks = fs::read_dir(format!("/proc/{}/task", sixway.process.id())).unwrap();
        let mut threads = tasks.map(|task| Self(task.unwrap().path()));
        threads.find(|thread| thread.status("Name") == format!("worker-{index}")).unwrap()
    }

    fn status(&self, name: &str) -> String {
        field(self.0.join("status"), name)
    }

    /// proc(5): `utime` and `stime`, in hundredths of a second.
    fn cpu_time(&self) -> Duration {
        let stat = fs::read_to_string(self.0.join("stat")).unwrap();
        stat.split(' ').skip(13).take(2).map(|ticks| Duration::from_millis(10) * ticks.parse().unwrap()).sum()
    }

    fn sleeps(&self) -> u64 {
        self.status("voluntary_ctxt_switches").parse().unwrap()
    }
}

#[test]
fn an_idle_worker_uses_under_a_tenth_of_a_core() {
    let (router, host) = wired();
    let sixway = Sixway::start(&router, PORTS);
    host.ping("192.0.2.1");
    let worker = Worker::of(&sixway, 0);
    // On a virtual machine, time that the host takes away can be charged to whichever thread was running.
    let (mut used, mut elapsed) = Default::default();
    let is_frugal = eventually(|| {
        let (start, before) = (Instant::now(), worker.cpu_time());
        thread::sleep(Duration::from_secs(2));
        (used, elapsed) = (worker.cpu_time() - before, start.elapsed());
        used < elapsed / 10
    });
    assert!(is_frugal, "{used:?} in {elapsed:?}");
    assert!(worker.sleeps() > 10);
    host.ping("192.0.2.1");
}

#[test]
fn a_spinning_worker_never_sleeps() {
    let (router, _host) = wired();
    let sixway = Sixway::start(&router, &format!("dataplane: {{idle: spin}}\n{PORTS}"));
    let worker = Worker::of(&sixway, 0);
    let (before, sleeps) = (worker.cpu_time(), worker.sleeps());
    // How long that takes depends on who else wants the core.
    assert!(eventually(|| worker.cpu_time() - before >= Duration::from_millis(500)));
    assert!(worker.sleeps() - sleeps < 10);
}

#[test]
fn each_worker_is_pinned_to_its_core_and_by_default_to_the_last() {
    let (router, _host) = wired();
    let (first, last) = (cpu::allowed()[0], *cpu::allowed().last().unwrap());
    for (listed, cores) in [(vec![last, first], vec![last, first]), (vec![], vec![last])] {
        let dataplane =
            if listed.is_empty() { String::new() } else { format!("dataplane: {{cores: {listed:?}}}\n") };
        let sixway = Sixway::start(&router, &(dataplane + PORTS));
        for (index, core) in cores.into_iter().enumerate() {
            assert_eq!(Worker::of(&sixway, index).status("Cpus_allowed_list"), core.to_string());
        }
        sixway.stop();
    }
}

#[test]
fn sigint_and_sigterm_end_it_with_status_0() {
    let (router, host) = wired();
    for signal in ["INT", "TERM"] {
        let mut sixway = Sixway::start(&router, PORTS);
        host.ping("192.0.2.1");
        sixway.process.signal(signal);
        assert_eq!(sixway.process.wait_for_exit().code(), Some(0), "{signal}");
    }
}

#[test]
fn two_instances_run_side_by_side() {
    let (router, host) = wired();
    router.connect("other", &host, "eth1");
    host.sh("ip address add 203.0.113.2/24 dev eth1");
    let first = Sixway::start(&router, PORTS);

    let folder = TempDir::new().unwrap();
    let path = write_config(&folder, "ports: {wan: {device: other, addresses: [203.0.113.1/24]}}");
    let yaml = fs::read_to_string(&path).unwrap().replace("control: {", "control: {metrics: false, ");
    fs::write(&path, yaml).unwrap();
    let mut second = Process::spawn(router.command(BINARY).args(["run", "-c"]).arg(path));
    second.wait_for_output("ready");

    host.ping("192.0.2.1");
    host.ping("203.0.113.1");
    first.stop();
    host.ping("203.0.113.1");
}

#[test]
fn it_runs_with_and_without_huge_pages() {
    // Another test's instance would take the pages, or lose them as it starts.
    let _alone = Turn::alone();
    let (router, host) = wired();
    let _pages = Reservation::new();
    for (wish, are_used) in [("true", true), ("auto", true), ("false", false)] {
        let sixway = Sixway::start(&router, &format!("dataplane: {{hugepages: {wish}}}\n{PORTS}"));
        host.ping("192.0.2.1");
        let mapped = field(format!("/proc/{}/status", sixway.process.id()).into(), "HugetlbPages");
        assert_eq!(mapped != "0 kB", are_used, "hugepages: {wish} maps {mapped}");
        sixway.stop();
    }
}

#[test]
fn what_is_missing_is_named_with_its_remedy() {
    let (router, _host) = wired();
    let vast = format!("dataplane: {{hugepages: true, buffers: 200000000}}\n{PORTS}");
    for (yaml, capabilities, problem, remedy) in [
        ("ports: {wan: {device: eth9}}", "+all", "eth9", "ip link"),
        ("ports: {wan: {device: \"ffff:ff:1f.7\"}}", "+all", "ffff:ff:1f.7", "lspci"),
        (PORTS, "-net_raw", "wan", "CAP_NET_RAW"),
        (&vast, "+all", "huge pages", "scripts/setup-nic"),
        (
            "dataplane: {eal: [--no-such]}\nports: {wan: {device: net_ring0}}",
            "+all",
            "no-such",
            "dataplane.eal",
        ),
    ] {
        let folder = TempDir::new().unwrap();
        let mut command = router.command("setpriv");
        command.args(["--bounding-set", capabilities, BINARY, "run", "-c"]).arg(write_config(&folder, yaml));
        let mut process = Process::spawn(&mut command);
        assert_eq!(process.wait_for_exit().code(), Some(1));
        let output = process.output();
        assert_eq!(output.matches("help: ").count(), 1, "{output}");
        let (error, help) = output.split_once("help: ").unwrap();
        assert!(error.contains(problem) && help.contains(remedy), "{output}");
        assert!(!error.contains("WARN DPDK") && !error.contains("FATAL"), "it is said twice: {output}");
    }
}

#[test]
fn a_short_frame_of_the_boxs_own_is_padded() {
    let (router, host) = wired();
    let mut tcpdump =
        Process::spawn(host.command("tcpdump").args(["-lnei", "eth0", "--immediate-mode", "arp"]));
    tcpdump.wait_for_output("listening");
    let _sixway = Sixway::start(&router, PORTS);
    tcpdump.wait_for_output("ARP (0x0806), length 60: Request who-has 192.0.2.1");
}
