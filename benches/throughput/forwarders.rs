//! Runs each forwarder on one workload. All give packets a second.

use std::io::{Read, Write};
use std::net::TcpStream;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Instant;

use anyhow::{Context, ensure};
use ipnet::Ipv6Net;
use sixway_control::capture;
use sixway_dataplane::Time;
use tempfile::TempDir;

use crate::process::{Process, median};
use crate::support::workloads::{GATEWAY_MAC, LOCAL, PORT_MAC, Role, Workload};

const METRICS: &str = "127.0.0.1:9641";

pub struct Setup<'a> {
    workload: &'a Workload,
    folder: TempDir,
    /// By port.
    captures: Vec<PathBuf>,
    /// The driver keeps every frame in a buffer, once for each queue.
    buffers: usize,
}

impl<'a> Setup<'a> {
    pub fn new(workload: &'a Workload) -> anyhow::Result<Self> {
        let mut setup = Self { workload, folder: TempDir::new()?, captures: Vec::new(), buffers: 16_384 };
        for (port, frames) in workload.frames().iter().enumerate() {
            let path = setup.folder.path().join(format!("{port}.pcap"));
            let mut writer = capture::Writer::create(&path)?;
            frames.iter().try_for_each(|frame| writer.write(Time::default(), frame))?;
            writer.finish()?;
            setup.captures.push(path);
            setup.buffers += frames.len() * workload.workers;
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
    pub fn testpmd(&self) -> anyhow::Result<f64> {
        self.start_testpmd()?.wait_for(|output| {
            Some(self.testpmd_seconds(output)).filter(|seconds| seconds.len() >= 2).map(median)
        })
    }

    /// sixway's rate over testpmd's while they share one core, and so meet the same disturbances.
    pub fn ratio_on_a_shared_core(&self) -> anyhow::Result<f64> {
        let (mut testpmd, mut sixway) = (self.start_testpmd()?, self.start_sixway()?);
        let packets = || metric(self.workload.counters().0);
        sixway.wait_for(|_| packets().ok().filter(|&packets| packets > 1e6))?;
        // sixway's counter is read just as testpmd ends a second.
        let mut after_more_than = |count: usize| -> anyhow::Result<_> {
            let seconds = testpmd
                .wait_for(|output| Some(self.testpmd_seconds(output)).filter(|it| it.len() > count))?;
            Ok((seconds, Instant::now(), packets()?))
        };
        let so_far = after_more_than(0)?.0.len();
        let (earlier, start, before) = after_more_than(so_far)?;
        let (all, end, after) = after_more_than(earlier.len() + 1)?;
        let shared = &all[earlier.len()..];
        Ok((after - before)
            / (end - start).as_secs_f64()
            / (shared.iter().sum::<f64>() / shared.len() as f64))
    }

    fn start_testpmd(&self) -> anyhow::Result<Process> {
        let mut command = Command::new("dpdk-testpmd");
        command.args(["--in-memory", "--no-pci", "--no-telemetry", "-l", "0,1"]);
        command.args(self.devices(1).iter().flat_map(|device| ["--vdev", device]));
        command
            .args(["--", "--forward-mode=mac", "--no-flush-rx", "--stats-period=1"])
            .arg(format!("--total-num-mbufs={}", self.buffers));
        Process::start(&mut command)
    }

    /// The rate in each second in which it has sent.
    fn testpmd_seconds(&self, output: &str) -> Vec<f64> {
        let rates =
            output.split("Tx-pps:").skip(1).filter_map(|rest| rest.split_whitespace().next()?.parse().ok());
        let rates: Vec<f64> = rates.filter(|&rate| rate > 0.0).collect();
        rates.chunks_exact(self.captures.len()).map(|ports| ports.iter().sum()).collect()
    }

    /// The run is void if a packet meets another fate than the workload's.
    pub fn sixway(&self) -> anyhow::Result<f64> {
        let (mut process, (wanted, unwanted)) = (self.start_sixway()?, self.workload.counters());
        let rate = process.rate(|| metric(wanted))?;
        let strays = metric(unwanted)?;
        ensure!(strays == 0.0, "{}: {unwanted} is {strays}", self.workload.name);
        Ok(rate)
    }

    fn start_sixway(&self) -> anyhow::Result<Process> {
        let workers = self.workload.workers;
        let (path, socket) =
            (self.folder.path().join("sixway.yaml"), self.folder.path().join("control.sock"));
        let head = format!(
            "dataplane: {{cores: {:?}, hugepages: true, buffers: {}}}\ncontrol: {{socket: {socket:?}, metrics: \"{METRICS}\"}}\n",
            &[1, 0][..workers],
            self.buffers
        );
        std::fs::write(&path, head + &self.workload.config(&self.devices(workers)))?;
        Process::start(Command::new(env!("CARGO_BIN_EXE_sixway")).args(["run", "-c"]).arg(path))
    }

    /// VPP replays through its own generator, which like the pcap driver copies each frame.
    pub fn vpp(&self, tree: &Path) -> anyhow::Result<f64> {
        let (script, socket) = (self.folder.path().join("vpp.cli"), self.folder.path().join("vpp.sock"));
        std::fs::write(&script, self.vpp_commands().join("\n") + "\n")?;
        let startup = format!(
            "unix {{ nodaemon cli-listen {} runtime-dir {} exec {} }} cpu {{ main-core 1 }} \
             memory {{ main-heap-size 2G main-heap-page-size 2M }} statseg {{ size 1G }} buffers {{ page-size 2M }} \
             api-segment {{ prefix sixway-bench }} plugins {{ plugin default {{ disable }} plugin ipip_plugin.so {{ enable }} }}",
            socket.display(),
            self.folder.path().display(),
            script.display(),
        );
        Process::start(Command::new(tree.join("bin/vpp")).args(startup.split_whitespace()))?.rate(|| {
            let page = Command::new(tree.join("bin/vppctl"))
                .arg("-s")
                .arg(&socket)
                .arg("show interface pg0")
                .output()?
                .stdout;
            let page = String::from_utf8(page)?;
            Ok(page
                .split("tx packets")
                .nth(1)
                .and_then(|rest| rest.split_whitespace().next())
                .context("VPP sent nothing")?
                .parse()?)
        })
    }

    fn vpp_commands(&self) -> Vec<String> {
        let mut commands = vec![
            format!("create packet-generator interface pg0 hw-addr {PORT_MAC}"),
            "set interface state pg0 up".to_owned(),
        ];
        for (address, gateway, default) in
            [("192.0.2.1/24", "192.0.2.254", "0.0.0.0/0"), ("2001:db8::1/64", "2001:db8::fe", "::/0")]
        {
            commands.push(format!("set interface ip address pg0 {address}"));
            commands.push(format!("set ip neighbor pg0 {gateway} {GATEWAY_MAC} static"));
            commands.push(format!("ip route add {default} via {gateway} pg0"));
        }
        let addressing = self.workload.addressing();
        match self.workload.role {
            Role::Tunnels(count) => commands.extend((0..count).flat_map(|site| {
                [
                    format!("create ipip tunnel src {LOCAL} dst {}", addressing.ipv4(site)),
                    format!("set interface state ipip{site} up"),
                    format!("set interface unnumbered ipip{site} use pg0"),
                    format!(
                        "ip route add {} via ipip{site}",
                        Ipv6Net::new_assert(addressing.host(site), 48).trunc()
                    ),
                ]
            })),
            _ => commands.push(format!(
                "create 6rd tunnel ip6-pfx 2002::/16 ip4-pfx 0.0.0.0/0 ip4-src {LOCAL} security-check"
            )),
        }
        let capture = self.captures[0].display();
        commands.push(format!(
            "packet-generator new {{ name s pcap {capture} limit 1e15 source pg0 node ethernet-input }}"
        ));
        commands.push("packet-generator enable-stream".to_owned());
        commands
    }
}

/// The sum of a family's series, of which there must be some.
fn metric(family: &str) -> anyhow::Result<f64> {
    let (mut stream, mut page) = (TcpStream::connect(METRICS)?, String::new());
    stream.write_all(b"GET /metrics HTTP/1.0\r\n\r\n")?;
    stream.read_to_string(&mut page)?;
    let values = page
        .lines()
        .filter(|line| line.starts_with(family))
        .filter_map(|line| line.rsplit(' ').next()?.parse::<f64>().ok());
    values.reduce(|sum, value| sum + value).with_context(|| format!("there is no {family}"))
}
