//! `trace`

use crate::support::*;

fn trace(sixway: &Sixway, options: &str) -> Process {
    let mut process = Process::spawn(&mut sixway.command(&format!("trace {options}")));
    process.wait_for_output("tracing");
    process
}

#[test]
fn the_capture_opens_in_tshark_with_each_fate() {
    let lab = Tunneled::new();
    let (near, _far) = lab.start(NEAR);
    let file = near.folder.path().join("trace.pcapng").display().to_string();
    let start = std::time::UNIX_EPOCH.elapsed().unwrap().as_secs_f64();
    let mut tracing = trace(&near, &format!("--tunnel branch -n 6 -w {file}"));
    // The first is held while the far end is resolved.
    lab.host.ping("2001:db8:1::1");
    lab.host.ping(FAR_HOST);
    assert!(tracing.wait_for_exit().success());
    assert!(tracing.output().contains("lan  2001:db8:1::2 > 2001:db8:2::2 icmpv6  forwarded to wan\n"));
    assert!(tracing.output().ends_with("6 traced, 0 missed\n"));

    let fields = "-e frame.interface_name -e ip.src -e icmpv6.type -e frame.comment -e frame.time_epoch";
    let dissected = lab.host.sh(&format!("tshark -r {file} -T fields -E separator=, {fields} | sort"));
    let (packets, times): (Vec<_>, Vec<_>) =
        dissected.lines().map(|line| line.rsplit_once(',').unwrap()).unzip();
    assert_eq!(
        packets,
        [["lan,,128,forwarded to wan"; 3], ["wan,192.0.2.2,129,forwarded to lan"; 3]].concat()
    );
    assert!(
        times.iter().all(|time| (-1.0..120.0).contains(&(time.parse::<f64>().unwrap() - start))),
        "{times:?}"
    );

    let directions = lab.host.sh(&format!("tshark -r {file} -T fields -e frame.packet_flags_direction"));
    assert_eq!(Vec::from_iter(directions.lines()), ["0x00000001"; 6]);
    let config = near.folder.path().join("sixway.yaml").display().to_string();
    let replayed = lab.host.sh(&format!("{BINARY} replay -c {config} --in {file}"));
    for packet in ["lan  2001:db8:1::2 > 2001:db8:2::2", "wan  192.0.2.2 > 192.0.2.1"] {
        assert_eq!(replayed.matches(packet).count(), 3, "{replayed}");
    }
}

#[test]
fn drops_leaves_out_all_else_and_waits_for_a_held_packet() {
    let lab = Tunneled::new();
    let (near, _far) = lab.start(NEAR);
    let mut tracing = trace(&near, "--drops --host 2001:db8:2::2 -n 0");
    lab.host.ping(FAR_HOST);
    assert!(lab.far_host.try_sh("ping -c 1 -W 20 2001:db8:1::99").is_err());
    tracing.wait_for_output("2001:db8:2::2 > 2001:db8:1::99 icmpv6  dropped: neighbor_unreachable");
    tracing.signal("INT");
    assert!(tracing.wait_for_exit().success());
    assert!(tracing.output().ends_with("1 traced, 0 missed\n"));
}

#[test]
fn it_ends_with_its_client_even_on_a_quiet_box() {
    let namespace = Namespace::for_sixway();
    let sixway = Sixway::start(&namespace, "ports: {wan: {device: \"net_null0,no-rx=1\"}}");
    let [first, _others @ ..] = [(); 4].map(|()| trace(&sixway, "--drops"));
    assert!(sixway.try_run("trace").unwrap_err().contains("another trace is running"));
    assert!(sixway.try_run("trace --tunnel nonesuch").unwrap_err().contains("no tunnel named"));
    drop(first);
    assert!(eventually(|| {
        let next = Process::spawn(&mut sixway.command("trace"));
        eventually(|| !next.output().is_empty()) && next.output().starts_with("tracing")
    }));
}

#[test]
fn four_at_once_each_get_their_own_packets() {
    let lab = Tunneled::new();
    let (near, _far) = lab.start(NEAR);
    lab.host.reach(FAR_HOST);
    let cases = [
        ("--host 2001:db8:2::/48 -n 2", "2001:db8:1::2 > 2001:db8:2::2 icmpv6  forwarded"),
        ("--host 192.0.2.0/30 --tunnel branch -n 1", "192.0.2.2 > 192.0.2.1 | 2001:db8:2::2"),
        ("--host 2001:db8:9::/64 -n 1", "> 2001:db8:9::1 icmpv6  dropped: no_route"),
        ("--drops --tunnel branch -n 1", "> 2001:db8:2::2 icmpv6  dropped: too_big"),
    ];
    let traces = cases.map(|(options, expected)| (trace(&near, options), expected));
    lab.host.ping(FAR_HOST);
    lab.host.sh(&format!("ping -c 1 -W 20 2001:db8:9::1 || ping -c 1 -W 20 -s 1400 {FAR_HOST} || true"));
    for (mut tracing, expected) in traces {
        assert!(tracing.wait_for_exit().success());
        assert!(tracing.output().contains(expected), "{expected}");
    }
}

#[test]
fn a_stopped_reader_misses_packets_and_holds_up_nothing() {
    let namespace = Namespace::for_sixway();
    // This device receives as fast as it is polled.
    let sixway = Sixway::start(&namespace, "ports: {wan: {device: net_null0}}");
    let mut tracing = trace(&sixway, "-n 0");
    tracing.pause();
    let (received, memory) =
        (sixway.metric("sixway_rx_packets_total"), sixway.metric("sixway_resident_memory_bytes"));
    assert!(eventually(|| sixway.metric("sixway_rx_packets_total") > received + 1e6));
    assert!(sixway.metric("sixway_resident_memory_bytes") < memory + 30e6);
    assert!(sixway.metric("sixway_traces_lost_total") > 9e5);

    let shown = tracing.output().len();
    tracing.signal("CONT");
    assert!(eventually(|| tracing.output().len() > shown + 1_500_000));
    tracing.signal("INT");
    assert!(tracing.wait_for_exit().success());
    let output = tracing.output();
    let missed = output.trim_end().strip_suffix(" missed").unwrap().rsplit(' ').next().unwrap();
    assert!(missed.parse::<f64>().unwrap() > 9e5);

    // Were it still on, with nobody to read it, every packet would add to this.
    assert!(eventually(
        || sixway.metric("sixway_traces_lost_total") == sixway.metric("sixway_traces_lost_total")
    ));
}
