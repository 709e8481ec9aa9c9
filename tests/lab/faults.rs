//! Faults that the process survives and counts, and those that must end it.

use std::io::Read;
use std::os::unix::net::UnixStream;
use std::process::Command;
use std::time::Duration;

use sixway_fuzz::floods::{CONFIG, Flood};
use tempfile::TempDir;

use crate::site::Site;
use crate::support::*;

const IDLE: &str = r#"ports: {wan: {device: "net_null0,no-rx=1"}}"#;
const CONTROL_THREAD: &str = "sixway";
const WORKER: &str = "worker-0";

/// Has strace tamper with the sleeps of one thread, which is how a fault gets into an unchanged binary.
fn sabotage(sixway: &Sixway<'_>, thread: &str, fault: &str) -> Process {
    let tasks = std::fs::read_dir(format!("/proc/{}/task", sixway.process.id())).unwrap();
    let mut tasks = tasks.map(|task| task.unwrap());
    let task = tasks.find(|task| {
        std::fs::read_to_string(task.path().join("comm")).is_ok_and(|name| name.trim() == thread)
    });
    let injection = format!("--inject=clock_nanosleep:{fault}");
    Process::spawn(
        Command::new("strace")
            .args(["--trace=clock_nanosleep", &injection, "-p"])
            .arg(task.unwrap().file_name()),
    )
}

#[track_caller]
fn assert_ends_the_process(thread: &str, fault: &str, last_words: &str) {
    let namespace = Namespace::for_sixway();
    let mut sixway = Sixway::start(&namespace, IDLE);
    let saboteur = sabotage(&sixway, thread, fault);
    sixway.process.wait_for_output(last_words);
    // A traced thread cannot be reaped until its tracer has had its turn.
    let is_ending =
        || std::fs::read_dir(format!("/proc/{}/task", sixway.process.id())).map_or(0, Iterator::count) <= 2;
    assert!(eventually(is_ending), "its other threads run on");
    drop(saboteur);
    assert!(!sixway.process.wait_for_exit().success());
}

#[test]
fn a_worker_that_panics_ends_the_process() {
    assert_ends_the_process(WORKER, "error=EINVAL", "panicked");
}

#[test]
fn a_control_thread_that_panics_ends_the_process() {
    assert_ends_the_process(CONTROL_THREAD, "error=EINVAL", "panicked");
}

#[test]
fn a_worker_that_hangs_ends_the_process() {
    assert_ends_the_process(WORKER, "delay_enter=600s", "has stopped polling");
}

#[test]
fn a_control_thread_that_hangs_ends_the_process() {
    assert_ends_the_process(CONTROL_THREAD, "delay_enter=600s", "the control thread has stopped");
}

/// The two instances share a memif ring, which nobody empties while the far one is stopped.
#[test]
fn a_stalled_transmit_queue_costs_only_its_own_packets() {
    const RING: u64 = 1024;
    const SENT: u64 = 1500;
    let (lab, folder) = (Tunneled::new(), TempDir::new().unwrap());
    let socket = folder.path().join("memif").display().to_string();
    let on_memif = |yaml: &str, role: &str| {
        let device = format!("device: \"net_memif0,role={role},socket={socket},socket-abstract=no\"");
        yaml.replace("device: wan", &device)
    };
    let near = Sixway::start(&lab.near, &on_memif(NEAR, "server"));
    let far = Sixway::start(&lab.far, &on_memif(&mirrored(NEAR), "client"));
    lab.host.reach(FAR_HOST);

    far.process.pause();
    lab.host.sh(&format!("head -c {SENT} /dev/zero | socat -u -b 1 - 'UDP6-SENDTO:[{FAR_HOST}]:9'"));
    // The replies come by the other port, after all that was sent before them.
    lab.host.ping("2001:db8:1::1");
    let refused = near.metric("sixway_drops_total{reason=\"tx_queue_full\"}") as u64;
    assert!(refused >= SENT - RING, "{refused} were refused");
    assert_eq!(near.show("status")["forwarding"], true);

    far.process.signal("CONT");
    assert!(eventually(|| lab.far_host.counter("Udp6NoPorts") + refused == SENT));
    lab.host.reach(FAR_HOST);
    near.stop();
}

#[test]
fn an_empty_pool_is_counted_and_fills_again() {
    let site = Site::new();
    let sixway = Sixway::start(&site.router, &format!("{CONFIG}dataplane: {{buffers: 600}}"));
    // While the control thread dawdles, its queue for fragments takes every buffer.
    let mut saboteur = sabotage(&sixway, CONTROL_THREAD, "delay_enter=600s");
    saboteur.wait_for_output("clock_nanosleep(");
    // Half of these are for that queue. The rest of them find no buffer, or the ring full if the worker lags.
    let frames = 6000;
    assert!(site.play(Flood::FirstFragments, frames).process.wait_for_exit().success());
    drop(saboteur);
    let lost = sixway.metric("sixway_nic_rx_no_buffer_total") + sixway.metric("sixway_nic_rx_missed_total");
    assert!(lost >= (frames / 2 - 600) as f64, "{lost}");
    site.outside.reach("2001:db8:1::10");
    site.ping_hosts();
    sixway.stop();
}

#[test]
fn a_port_that_vanishes_leaves_the_others_working() {
    let site = Site::new();
    let sixway = Sixway::start(&site.router, CONFIG);
    site.ping_hosts();
    let delivered = site.good_packets_delivered();
    let player = site.play(Flood::ConnectedScan, 30_000);
    assert!(eventually(|| site.good_packets_delivered() > delivered));
    site.router.sh("ip link delete lan");
    assert!(eventually(|| sixway.metric("sixway_link_up{port=\"lan\"}") == 0.0));
    drop(player);
    site.outside.reach("2001:db8::10");
    site.outside.ping("2001:db8::10");
    sixway.run("reload");
    sixway.stop();
}

#[test]
fn a_next_hop_that_announces_a_new_mac_is_followed() {
    let site = Site::new();
    let mut sixway = Sixway::start(&site.router, CONFIG);
    site.ping_hosts();
    assert_eq!(sixway.metric("sixway_neighbor_mac_changes_total"), 0.0);
    site.host.sh("sysctl -qw net.ipv6.conf.eth0.ndisc_notify=1; ip link set eth0 address 02:00:00:00:09:10");
    sixway.process.wait_for_output("\"lan\": 2001:db8:1::10 has moved from");
    assert_eq!(row(&sixway.show("neighbors"), "address", "2001:db8:1::10")["mac"], "02:00:00:00:09:10");
    // Its link-local address counts too, if the box has met that.
    assert!((1.0..=2.0).contains(&sixway.metric("sixway_neighbor_mac_changes_total")));
    site.ping_hosts();
    sixway.stop();
}

/// libfaketime steps the wall clock of this one process.
#[test]
fn a_wall_clock_that_steps_moves_no_timer() {
    let (site, folder) = (Site::new(), TempDir::new().unwrap());
    let clock = folder.path().join("clock");
    let step_to = |year: &str| {
        std::fs::write(clock.with_extension("new"), format!("@{year}-06-01 00:00:00")).unwrap();
        std::fs::rename(clock.with_extension("new"), &clock).unwrap();
    };
    step_to("2020");
    let mut command = site.router.command("env");
    command.arg("LD_PRELOAD=/usr/$LIB/faketime/libfaketimeMT.so.1").env("FAKETIME_TIMESTAMP_FILE", &clock);
    command.envs([("FAKETIME_NO_CACHE", "1"), ("DONT_FAKE_MONOTONIC", "1"), ("NO_FAKE_STAT", "1")]);
    let mut process = Process::spawn(command.args([BINARY, "run", "-c"]).arg(write_config(&folder, CONFIG)));
    process.wait_for_output("ready");
    let mut sixway = Sixway { process, namespace: &site.router, folder };
    site.ping_hosts();
    for (year, sign, steps) in [("2035", '+', 1.0), ("2001", '-', 2.0)] {
        let before = sixway.metric("sixway_uptime_seconds");
        step_to(year);
        sixway.process.wait_for_output(&format!("the wall clock stepped by {sign}"));
        assert!(sixway.process.output().contains(&format!("\n{year}-")));
        assert_eq!(sixway.metric("sixway_wall_clock_steps_total"), steps);
        sixway.run("reload");
        assert!(sixway.run("show neighbors").contains("2001:db8:1::10"), "a neighbour expired in {year}");
        let uptime = sixway.metric("sixway_uptime_seconds");
        assert!((before..before + 600.0).contains(&uptime), "the uptime went from {before} to {uptime}");
        site.ping_hosts();
    }
    sixway.stop();
}

#[test]
fn clients_that_say_nothing_are_hung_up_on_and_keep_nobody_out() {
    let namespace = Namespace::for_sixway();
    let sixway = Sixway::start(&namespace, IDLE);
    let silent: Vec<_> = (0..100).map(|_| UnixStream::connect(sixway.socket()).unwrap()).collect();
    // It waits on each, since one that it closed before its timeout would not be counted.
    let script =
        "for _ in $(seq 100); do exec {fd}<>/dev/tcp/127.0.0.1/9641; all+=($fd); done; echo connected
        for fd in ${all[@]}; do cat <&$fd; done";
    let mut scrapers = Process::spawn(namespace.command("bash").args(["-ec", script]));
    scrapers.wait_for_output("connected");
    sixway.run("reload");
    assert_eq!(sixway.metric("sixway_config_reloads_total{result=\"ok\"}"), 1.0);

    for mut client in silent {
        client.set_read_timeout(Some(Duration::from_secs(60))).unwrap();
        client.read_to_end(&mut Vec::new()).expect("the client is hung up on");
    }
    scrapers.wait_for_exit();
    assert!(eventually(|| sixway.metric("sixway_clients_cut_off_total") == 200.0));
    sixway.stop();
}

#[test]
fn a_file_that_is_replaced_halfway_through_a_reload_is_read_again() {
    let namespace = Namespace::for_sixway();
    let sixway = Sixway::start(&namespace, IDLE);
    let with_route = |prefix: &str| format!("{IDLE}\nroutes: [{{to: {prefix}, reject: true}}]");
    sixway.rewrite(&with_route("198.51.100.0/24"));
    let mut strace = Command::new("strace");
    strace.args([
        "-f",
        "--trace=read",
        "--inject=read:delay_exit=600s:when=1",
        "-p",
        &sixway.process.id().to_string(),
    ]);
    let mut saboteur = Process::spawn(strace.arg("-P").arg(sixway.file()));
    saboteur.wait_for_output("attached");
    let mut reload = Process::spawn(&mut sixway.command("reload"));
    saboteur.wait_for_output("DELAYED");
    sixway.rewrite(&with_route("203.0.113.0/24"));
    drop(saboteur);

    assert!(reload.wait_for_exit().success());
    let routes = sixway.run("show routes");
    assert!(routes.contains("203.0.113.0/24") && !routes.contains("198.51.100.0/24"), "{routes}");
    assert_eq!(sixway.metric("sixway_config_reloads_total"), 1.0);
    sixway.stop();
}
