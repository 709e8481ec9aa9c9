//! Starts each forwarder on one workload.

use std::io::{Read, Write};
use std::net::TcpStream;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, ensure};
use sixway_control::capture;
use sixway_dataplane::Time;
use tempfile::TempDir;

use crate::process::Process;
use crate::support::network::Network;
use crate::support::scale::Scale;
use crate::support::workloads::{Fate, Workload};
use crate::turns::Forwarder;
use crate::vpp_commands;

const FIRST_METRICS_PORT: usize = 9640;

pub struct Setup {
    fate: Fate,
    workers: usize,
    network: Network,
    folder: TempDir,
    /// By port.
    captures: Vec<PathBuf>,
    /// The driver keeps every frame in a buffer, once for each queue.
    buffers: usize,
}

impl Setup {
    pub fn new(workload: &Workload) -> anyhow::Result<Self> {
        let (fate, workers, network) = (workload.fate, workload.workers, workload.network(Scale::FULL));
        let mut setup =
            Self { fate, workers, network, folder: TempDir::new()?, captures: Vec::new(), buffers: 16_384 };
        for (port, frames) in setup.network.frames.iter().enumerate() {
            let path = setup.folder.path().join(format!("{port}.pcap"));
            let mut writer = capture::Writer::create(&path)?;
            frames.iter().try_for_each(|frame| writer.write(Time::default(), frame))?;
            writer.finish()?;
            setup.captures.push(path);
            setup.buffers += frames.len() * workers;
        }
        Ok(setup)
    }

    fn devices(&self, queues: usize) -> Vec<String> {
        let device = |(port, path): (usize, &PathBuf)| {
            format!("net_pcap{port},{}infinite_rx=1", format!("rx_pcap={},", path.display()).repeat(queues))
        };
        self.captures.iter().enumerate().map(device).collect()
    }

    /// The floor: receive, write the Ethernet addresses, send. Always on one core.
    pub fn testpmd(&self) -> anyhow::Result<Forwarder> {
        let mut command = Command::new("stdbuf");
        command.args(["-oL", "dpdk-testpmd", "--in-memory", "--no-pci", "--no-telemetry", "-l", "0,1"]);
        command.args(self.devices(1).iter().flat_map(|device| ["--vdev", device]));
        command
            .args(["--", "--interactive", "--auto-start", "--forward-mode=mac", "--no-flush-rx"])
            .arg(format!("--total-num-mbufs={}", self.buffers));
        let mut process = Process::start(&mut command)?;
        process.wait_for(|output| output.contains("testpmd> ").then_some(()))?;

        let (ports, mut reports) = (self.captures.len(), 0);
        // The others count a reassembled datagram once.
        let frames_per_packet = if self.fate == Fate::Reassembled { 2.0 } else { 1.0 };
        let count = move |process: &mut Process| {
            process.type_line("show port stats all")?;
            reports += 1;
            process.wait_for(|output| {
                let counts = Vec::from_iter(
                    output
                        .split("TX-packets:")
                        .skip(1)
                        .filter_map(|rest| rest.split_once("TX-errors")?.0.trim().parse::<f64>().ok()),
                );
                Some(
                    counts.get((reports - 1) * ports..reports * ports)?.iter().sum::<f64>()
                        / frames_per_packet,
                )
            })
        };
        Forwarder::new(process, Box::new(count))
    }

    /// The run is void if a packet meets another fate than the workload's. Two that run at once need different numbers.
    pub fn sixway(&self, number: usize) -> anyhow::Result<Forwarder> {
        let (path, workers) = (self.folder.path().join("sixway.yaml"), self.workers);
        let (socket, metrics) =
            (path.with_extension("sock"), format!("127.0.0.1:{}", FIRST_METRICS_PORT + number));
        let head = format!(
            "dataplane: {{cores: {:?}, hugepages: true, buffers: {}}}\ncontrol: {{socket: {socket:?}, metrics: \"{metrics}\"}}\n",
            &[1, 0][..workers],
            self.buffers
        );
        std::fs::write(&path, head + &self.network.yaml(&self.devices(workers)))?;
        let mut process =
            Process::start(Command::new(env!("CARGO_BIN_EXE_sixway")).args(["run", "-c"]).arg(path))?;
        process.wait_for(|_| scrape(&metrics).ok())?;

        let (forwarded, dropped) = ("sixway_forwarded_total", "sixway_drops_total");
        let (wanted, unwanted) =
            if self.fate == Fate::Dropped { (dropped, forwarded) } else { (forwarded, dropped) };
        let count = move |_: &mut Process| {
            let page = scrape(&metrics)?;
            let strays = total(&page, unwanted)?;
            ensure!(strays == 0.0, "{unwanted} is {strays}");
            total(&page, wanted)
        };
        Forwarder::new(process, Box::new(count))
    }

    /// VPP replays through its own generator, which like the pcap driver copies each frame.
    pub fn vpp(&self, tree: &Path) -> anyhow::Result<Forwarder> {
        let (script, socket) = (self.folder.path().join("vpp.cli"), self.folder.path().join("vpp.sock"));
        std::fs::write(&script, vpp_commands::script(&self.network, &self.captures[0]))?;
        let startup = format!(
            "unix {{ nodaemon cli-listen {} runtime-dir {} exec {} }} cpu {{ main-core 1 }} \
             memory {{ main-heap-size 3G main-heap-page-size 2M }} statseg {{ size 1G page-size 2M }} \
             ip6 {{ hash-buckets 262144 heap-size 256M }} \
             buffers {{ page-size 2M }} api-segment {{ prefix sixway-bench }} \
             plugins {{ plugin default {{ disable }} plugin ipip_plugin.so {{ enable }} }}",
            socket.display(),
            self.folder.path().display(),
            script.display(),
        );
        let mut process =
            Process::start(Command::new(tree.join("bin/vpp")).args(startup.split_whitespace()))?;
        let mut ask = Command::new(tree.join("bin/vppctl"));
        ask.arg("-s").arg(&socket).arg("show interface pg0");
        let mut count = move || -> anyhow::Result<f64> {
            let page = String::from_utf8(ask.output()?.stdout)?;
            let sent = page.split("tx packets").nth(1).and_then(|rest| rest.split_whitespace().next());
            Ok(sent.context("VPP sent nothing")?.parse()?)
        };
        process.wait_for(|_| count().ok())?;
        Forwarder::new(process, Box::new(move |_| count()))
    }
}

fn scrape(address: &str) -> anyhow::Result<String> {
    let (mut stream, mut page) = (TcpStream::connect(address)?, String::new());
    stream.write_all(b"GET /metrics HTTP/1.0\r\n\r\n")?;
    stream.read_to_string(&mut page)?;
    Ok(page)
}

/// The sum of a family's series, of which there must be some.
fn total(page: &str, family: &str) -> anyhow::Result<f64> {
    let values = page
        .lines()
        .filter(|line| line.starts_with(family))
        .filter_map(|line| line.rsplit(' ').next()?.parse::<f64>().ok());
    values.reduce(|sum, value| sum + value).with_context(|| format!("there is no {family}"))
}
