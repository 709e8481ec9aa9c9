//! The forwarding rate while Linux's routes change, beside the rate while they do not.

use std::thread::sleep;
use std::time::{Duration, Instant};

use sixway_control::capture::Writer;
use sixway_dataplane::Time;
use sixway_fuzz::forge::{Ipv4, ethernet, v4};
use tempfile::NamedTempFile;

use crate::kernel::{Ip, Table};
use crate::support::{Namespace, Sixway, sum_of_series};
use crate::uplinks::await_learned;
use crate::{SEED, internet, summarise};

const FRAMES: usize = 32_768;
const TURNS: usize = 10;
const TURN: Duration = Duration::from_millis(500);
const TICK: Duration = Duration::from_millis(2);

pub fn measure(table: &Table) {
    let mut random = fastrand::Rng::with_seed(SEED);
    let (capture, namespace) = (NamedTempFile::new().unwrap(), Namespace::for_sixway());
    let mut writer = Writer::create(capture.path()).unwrap();
    for destination in internet::ipv4_hosts(&mut random, &table.ipv4, FRAMES) {
        let packet = Ipv4::new(v4("10.0.0.2"), destination, 17).around(&[0; 26]);
        writer.write(Time::default(), &ethernet([2, 0, 0, 0, 0, 2], [2, 0, 0, 0, 0, 1], &packet)).unwrap();
    }
    writer.finish().unwrap();
    let yaml = format!(
        r#"dataplane: {{hugepages: false, buffers: {}}}
linux-routes: true
ports:
  lan: {{device: "net_pcap0,rx_pcap={},infinite_rx=1", mac: "02:00:00:00:00:01", addresses: [10.0.0.1/24]}}
  wan: {{device: "net_null0,no-rx=1", host: wan0, addresses: [192.0.2.1/24, "2001:db8::1/64"]}}
neighbors: [{{address: 192.0.2.2, mac: "02:00:00:00:01:02"}}, {{address: 192.0.2.3, mac: "02:00:00:00:01:03"}}]"#,
        2 * FRAMES,
        capture.path().display(),
    );
    let sixway = Sixway::start(&namespace, &yaml);
    table.install(&namespace, "via 192.0.2.2", "via 2001:db8::2");
    await_learned(&sixway, table.len());

    let (mut ip, mut prefixes) = (Ip::start(&namespace), table.ipv4.iter());
    let drops = sixway.metric("sixway_drops_total");
    let mut rate = |per_second: f64| {
        let ((packets, time), start, mut changes) = (forwarded(&sixway), Instant::now(), 0);
        while start.elapsed() < TURN {
            let due = prefixes.by_ref().take((start.elapsed().as_secs_f64() * per_second) as usize - changes);
            let lines = Vec::from_iter(due.map(|to| format!("route replace {to} via 192.0.2.3\n")));
            changes += lines.len();
            ip.run(&lines.concat());
            sleep(TICK);
        }
        let after = forwarded(&sixway);
        (after.0 - packets) / (after.1 - time)
    };
    for per_second in [1000.0, 10_000.0] {
        let turns = Vec::from_iter((0..TURNS).map(|_| (rate(0.0), rate(per_second))));
        let (mpps, _) = summarise(turns.iter().map(|(quiet, _)| quiet / 1e6).collect());
        let (ratio, _) = summarise(turns.iter().map(|(quiet, busy)| busy / quiet).collect());
        println!("{per_second} changes a second: {ratio:.2} of the {mpps:.1} Mpps with none");
    }
    println!("dropped meanwhile: {}", sixway.metric("sixway_drops_total") - drops);
}

/// With the box's own time.
fn forwarded(sixway: &Sixway) -> (f64, f64) {
    let page = sixway.page("/metrics");
    (sum_of_series(&page, "sixway_forwarded_total"), sum_of_series(&page, "sixway_uptime_seconds"))
}
