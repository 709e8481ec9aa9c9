//! `reload` and SIGHUP on a box that carries traffic.

use std::io::Write;
use std::process::Command;

use crate::support::*;

/// Other tunnels come before `branch`, so that its place in every table changes.
fn with_others(count: usize) -> String {
    let tunnel = |n| {
        format!("  t{n}: {{local: 192.0.2.1, remote: 198.51.100.{n}, routes: [\"2001:db8:a{n}::/48\"]}}\n")
    };
    NEAR.replace("tunnels:\n", &format!("tunnels:\n{}", String::from_iter((1..=count).map(tunnel))))
}

#[test]
fn a_hundred_reloads_under_traffic_lose_nothing() {
    let lab = Tunneled::new();
    let (near, _far) = lab.start(NEAR);
    // Resolves the neighbours, for whom only so many packets would wait.
    lab.host.ping(FAR_HOST);
    let (sent, answered) = (|| lab.host.counter("Icmp6OutEchos"), || lab.host.counter("Icmp6InEchoReplies"));
    let ping =
        Process::spawn(lab.host.command("ping").args(["-nq", "-i", "0.002", "-c", "150000", FAR_HOST]));
    assert!(eventually(|| answered() > 100));
    let before = sent();
    for round in 1..=100 {
        near.rewrite(&with_others(round * 7 % 50));
        assert!(!near.run("reload").contains("no changes"));
    }
    drop(ping);
    assert!(sent() - before > 100, "too little traffic to tell");
    assert!(eventually(|| answered() == sent()), "{} of {} were answered", answered(), sent());
    assert!(eventually(|| near.show("tunnels branch")[0]["rx_packets"] == answered()));
    assert_eq!(near.metric("sixway_config_reloads_total{result=\"ok\"}"), 100.0);
}

#[test]
fn only_a_right_file_is_applied() {
    let lab = Tunneled::new();
    let (mut near, _far) = lab.start(NEAR);

    near.rewrite(&NEAR.replace("remote:", "remot:").replace("::/48", "::1/48"));
    let check = Command::new(BINARY).args(["check", "-c"]).arg(near.file()).output().unwrap();
    assert_eq!(near.try_run("reload"), Err(String::from_utf8(check.stderr).unwrap()));
    near.process.wait_for_output("reload rejected");
    let log = near.process.output();
    assert!(log.lines().any(|line| line.contains("remot") && line.contains("2001:db8:2::1/48")), "{log}");

    near.rewrite(&format!("dataplane: {{idle: spin}}\n{}", with_others(1)));
    assert!(near.try_run("reload").unwrap_err().contains("dataplane.idle: this change needs a restart"));
    std::fs::remove_file(near.file()).unwrap();
    assert!(near.try_run("reload").unwrap_err().contains("cannot read the file"));

    near.rewrite(&with_others(1));
    assert_eq!(near.run("reload --dry-run"), "+ tunnel t1\ndry run, nothing applied: 1 added\n");
    assert_eq!(near.show("status")["tunnels"], 1);
    assert_eq!(near.metric("sixway_config_reloads_total{result=\"rejected\"}"), 3.0);
    assert_eq!(near.metric("sixway_config_last_reload_ok"), 0.0);
    lab.host.ping(FAR_HOST);

    near.process.signal("HUP");
    near.process.wait_for_output("reloaded: 1 added");
    assert_eq!(near.show("status")["tunnels"], 2);
    assert_eq!(near.metric("sixway_config_last_reload_ok"), 1.0);
}

#[test]
fn warnings_reach_the_log_and_the_client() {
    let lab = Tunneled::new();
    let mut near = Sixway::start(&lab.near, &NEAR.replace("192.0.2.2", "198.51.100.1"));
    near.process.wait_for_output("tunnels.branch.remote: no route leads to 198.51.100.1");

    near.rewrite(&NEAR.replace("192.0.2.2", "198.51.100.2"));
    let check = Command::new(BINARY).args(["check", "-c"]).arg(near.file()).output().unwrap();
    assert!(check.stderr.starts_with(b"warning: "));
    for words in ["reload --dry-run", "reload"] {
        let reload = near.command(words).output().unwrap();
        assert_eq!((reload.status.code(), &reload.stderr), (Some(0), &check.stderr), "{words}");
    }
    near.process.wait_for_output("no route leads to 198.51.100.2");

    near.rewrite(NEAR);
    assert_eq!(near.command("reload").output().unwrap().stderr, b"");
}

#[test]
fn reloads_that_race_each_other_and_a_writer_end_at_the_last_file() {
    let lab = Tunneled::new();
    let (near, _far) = lab.start(NEAR);
    let mut file = std::fs::OpenOptions::new().append(true).open(near.file()).unwrap();
    let mut clients = Vec::new();
    for n in 1..=8 {
        write!(file, "  t{n}: {{local: 192.0.2.1, ").unwrap();
        clients.push(Process::spawn(&mut near.command("reload")));
        near.process.signal("HUP");
        writeln!(file, "remote: 198.51.100.{n}}}").unwrap();
    }
    for client in &mut clients {
        assert!(matches!(client.wait_for_exit().code(), Some(0 | 1)));
    }
    near.run("reload");
    assert_eq!(near.show("status")["tunnels"], 9);
    lab.host.ping(FAR_HOST);
}
