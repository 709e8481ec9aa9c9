//! What the tests share.

use std::io::{self, Write};
use std::process::Command;
use std::sync::Mutex;
use std::time::{Duration, Instant};
use std::{env, thread};

use arrayvec::ArrayVec;
use sixway_dpdk::{Device, Dpdk, HugePages, Mbuf, Pool, PortSettings, RxQueue, Settings, TxQueue, cpu};

pub type Burst = ArrayVec<Mbuf, 64>;

pub const MAC: [u8; 6] = [2, 0, 0, 0, 0, 0x42];
const INSIDE: &str = "SIXWAY_TEST_IS_ISOLATED";
const EXPERIMENTAL_ETHERTYPE: [u8; 2] = [0x88, 0xb5];

/// Runs the calling test in a process and a network namespace of its own, as the EAL starts only once.
pub fn isolated(test: impl FnOnce()) {
    isolated_under(&[], test);
}

/// Likewise, with `wrapper` in front of the test's command.
pub fn isolated_under(wrapper: &[&str], test: impl FnOnce()) {
    if env::var_os(INSIDE).is_some() {
        tracing_subscriber::fmt().with_max_level(tracing::Level::WARN).with_writer(|| Warnings).init();
        return test();
    }
    let output = Command::new("timeout")
        .args(["180", "unshare", "--net"])
        .args(wrapper)
        .arg(env::current_exe().unwrap())
        .args(["--exact", thread::current().name().unwrap(), "--nocapture"])
        .env(INSIDE, "1")
        .output()
        .unwrap();
    let text = String::from_utf8_lossy(&output.stdout) + String::from_utf8_lossy(&output.stderr);
    assert!(output.status.success() && text.contains("1 passed"), "{}\n{text}", output.status);
}

static WARNINGS: Mutex<String> = Mutex::new(String::new());

struct Warnings;

impl Write for Warnings {
    fn write(&mut self, text: &[u8]) -> io::Result<usize> {
        WARNINGS.lock().unwrap().push_str(&String::from_utf8_lossy(text));
        io::stderr().write(text)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

pub fn warnings() -> String {
    WARNINGS.lock().unwrap().clone()
}

/// Runs a command that must succeed, and returns what it printed.
pub fn run(line: &str) -> String {
    let mut words = line.split(' ');
    let output = Command::new(words.next().unwrap()).args(words).output().unwrap();
    assert!(output.status.success(), "{line}: {}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap()
}

#[track_caller]
pub fn assert_contains(text: &str, words: &str) {
    assert!(text.contains(words), "no {words:?} in: {text}");
}

#[track_caller]
pub fn eventually(mut condition: impl FnMut() -> bool) {
    let deadline = Instant::now() + Duration::from_secs(30);
    while !condition() {
        assert!(Instant::now() < deadline, "it did not happen in time");
        thread::sleep(Duration::from_millis(2));
    }
}

pub fn vdev(devargs: &str) -> Device {
    Device::Vdev(devargs.into())
}

pub fn interface(name: &str) -> Device {
    Device::Interface(name.into())
}

/// Ports named `p0`, `p1` and so on, without huge pages. The workers share a core, so any machine will do.
pub fn settings(workers: usize, devices: &[Device]) -> Settings {
    let port = |(index, device): (usize, &Device)| PortSettings {
        name: format!("p{index}"),
        device: device.clone(),
        mac: None,
        mtu: 1500,
    };
    Settings {
        cores: vec![*cpu::allowed().last().unwrap(); workers],
        huge_pages: HugePages::Never,
        buffers: None,
        buffers_in_flight: 1024,
        eal: Vec::new(),
        ports: devices.iter().enumerate().map(port).collect(),
    }
}

pub fn start(settings: &Settings) -> Dpdk {
    Dpdk::start(settings).unwrap_or_else(|error| panic!("{error}"))
}

/// A broadcast frame that the kernel has no use for, filled with `mark`.
pub fn frame(mark: u8, len: usize) -> Vec<u8> {
    let mut frame = [&[0xff; 6][..], &MAC, &EXPERIMENTAL_ETHERTYPE].concat();
    frame.resize(len, mark);
    frame
}

/// A port's queues.
pub struct Queues {
    pub rx: Vec<RxQueue>,
    pub tx: Vec<TxQueue>,
    pool: Pool,
}

impl Queues {
    pub fn of(dpdk: &mut Dpdk, port: usize) -> Self {
        let port = &mut dpdk.ports_mut()[port];
        let (rx, tx) = port.take_queues();
        Self { rx, tx, pool: port.pool().clone() }
    }

    /// Returns how many the driver refused.
    pub fn send(&mut self, queue: usize, frames: &[Vec<u8>]) -> usize {
        let mut burst: Burst = frames.iter().map(|frame| self.pool.copy(frame).unwrap()).collect();
        self.tx[queue].transmit(&mut burst);
        burst.len()
    }

    /// One burst from each queue.
    pub fn poll(&mut self) -> Vec<Vec<u8>> {
        let mut frames = Vec::new();
        for queue in &mut self.rx {
            let mut burst = Burst::new();
            queue.receive(&mut burst);
            frames.extend(burst.iter().map(|mbuf| mbuf.bytes().to_vec()));
        }
        frames
    }

    /// Asserts that exactly these frames arrive, in any order.
    #[track_caller]
    pub fn expect(&mut self, frames: &[Vec<u8>]) {
        let (mut received, mut expected) = (Vec::new(), frames.to_vec());
        eventually(|| {
            received.extend(self.poll());
            received.len() >= expected.len()
        });
        received.sort();
        expected.sort();
        assert_eq!(received, expected);
    }
}
