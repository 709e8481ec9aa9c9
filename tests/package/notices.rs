//! What sixway tells a service manager, with the test as the manager.

use std::fs::File;
use std::io::Write;
use std::os::unix::net::UnixDatagram;
use std::process::Command;
use std::time::Duration;

use tempfile::TempDir;

use crate::debian::output_of;
use crate::support::*;

const CONFIG: &str = r#"ports: {wan: {device: "net_ring0"}}"#;

struct Service {
    process: Process,
    notices: UnixDatagram,
    _namespace: Namespace,
}

impl Service {
    fn start(folder: &TempDir, yaml: &str) -> Self {
        let (namespace, path) = (Namespace::for_sixway(), folder.path().join("notices"));
        let notices = UnixDatagram::bind(&path).unwrap();
        notices.set_read_timeout(Some(Duration::from_secs(60))).unwrap();
        let process = Process::spawn(
            namespace
                .command("sh")
                .args(["-c", r#"WATCHDOG_PID=$$ exec "$0" run -c "$1""#, BINARY])
                .arg(write_config(folder, yaml))
                .env("NOTIFY_SOCKET", path)
                .env("WATCHDOG_USEC", "400000"),
        );
        Self { process, notices, _namespace: namespace }
    }

    /// The first line of the next notice.
    fn next(&self) -> Option<String> {
        let mut room = [0; 256];
        let length = self.notices.recv(&mut room).ok()?;
        String::from_utf8_lossy(&room[..length]).lines().next().map(str::to_owned)
    }

    fn next_state(&self) -> String {
        let mut notices = std::iter::from_fn(|| self.next()).take(600);
        notices.find(|notice| notice != "WATCHDOG=1").expect("a change of state")
    }
}

#[test]
fn it_is_ready_feeds_the_watchdog_reloads_and_stops() {
    let folder = TempDir::new().unwrap();
    let mut service = Service::start(&folder, CONFIG);
    for expected in ["READY=1", "WATCHDOG=1", "WATCHDOG=1", "WATCHDOG=1"] {
        assert_eq!(service.next().unwrap(), expected);
    }
    for yaml in [CONFIG, "ports: 7"] {
        write_config(&folder, yaml);
        service.process.signal("HUP");
        assert_eq!([service.next_state(), service.next_state()], ["RELOADING=1", "READY=1"]);
    }
    service.process.signal("TERM");
    assert_eq!(service.next_state(), "STOPPING=1");
    assert!(service.process.wait_for_exit().success());
}

#[test]
fn a_stuck_worker_starves_the_watchdog_and_ends_the_process() {
    // The driver blocks in its first read of a capture that has a header and never a packet.
    let folder = TempDir::new().unwrap();
    let path = folder.path().join("capture");
    output_of(Command::new("mkfifo").arg(&path));
    let mut pipe = File::options().read(true).write(true).open(&path).unwrap();
    let header = [0xa1b2_c3d4_u32, 0x0004_0002, 0, 0, 65535, 1];
    pipe.write_all(header.map(u32::to_le_bytes).as_flattened()).unwrap();

    let device = format!("net_pcap0,rx_pcap={},tx_pcap=/dev/null", path.display());
    let mut service = Service::start(&folder, &CONFIG.replace("net_ring0", &device));
    assert_eq!(service.next().unwrap(), "READY=1");
    assert_eq!(service.process.wait_for_exit().code(), Some(1));
    assert!(service.process.output().contains("has stopped polling"));
    service.notices.set_nonblocking(true).unwrap();
    // The turn in which it got stuck may count.
    assert!(std::iter::from_fn(|| service.next()).count() <= 1);
}
