//! `sixway tunnel` on the real binary: under traffic, beside other commands, killed, and on a bad disk.

use std::collections::BTreeMap;
use std::io::{BufRead, BufReader, Write};
use std::os::unix::fs::PermissionsExt;
use std::os::unix::net::UnixStream;
use std::os::unix::process::CommandExt;
use std::process::{Command, Stdio};
use std::time::Duration;

use serde_json::{Value, json};
use sixway_control::operator::protocol::Frame;
use tempfile::TempDir;

use crate::support::*;

const QUIET: &str = "\
dataplane: {hugepages: false}
ports: {wan: {device: \"net_null0,no-rx=1\", addresses: [192.0.2.1/24]}}
routes: [{to: 0.0.0.0/0, via: 192.0.2.254}]
";

fn add(number: usize) -> Value {
    let remote = std::net::Ipv4Addr::from_bits(0x0a00_0001 + number as u32);
    json!({"action": "add", "name": format!("t{number}"), "local": "192.0.2.1", "remote": remote})
}

/// Returns the results, and whether all succeeded.
fn batch(sixway: &Sixway, lines: impl Iterator<Item = String>) -> (Vec<Value>, bool) {
    let mut file = tempfile::NamedTempFile::new().unwrap();
    file.write_all(String::from_iter(lines.map(|line| line + "\n")).as_bytes()).unwrap();
    let output = sixway.command("tunnel batch").stdin(file.reopen().unwrap()).output().unwrap();
    let results = output.stdout.lines().map(|line| serde_json::from_str(&line.unwrap()).unwrap());
    (results.collect(), output.status.success())
}

#[test]
fn a_tunnel_that_a_command_made_loses_nothing_while_others_change() {
    let lab = Tunneled::new();
    let near = Sixway::start(&lab.near, &NEAR[..NEAR.find("tunnels:").unwrap()]);
    let _far = Sixway::start(&lab.far, &mirrored(NEAR));
    let added = near.run("tunnel add branch local=192.0.2.1 remote=192.0.2.2 routes=[2001:db8:2::/48]");
    assert_eq!(added, "added tunnel branch\n");
    lab.host.reach(FAR_HOST);
    std::thread::scope(|scope| {
        let pings = scope.spawn(|| {
            // With a deadline, ping goes on until it has so many replies.
            let printed = lab.host.sh(&format!("ping -n -c 300 -i 0.005 -w 100 {FAR_HOST}"));
            assert!((1..=290).all(|number| printed.contains(&format!("icmp_seq={number} "))), "{printed}");
        });
        let reloads =
            scope.spawn(|| (0..10).for_each(|_| assert_eq!(near.run("reload"), "reloaded: no changes\n")));
        let checks = scope.spawn(|| {
            (0..10).for_each(|_| drop(lab.near.sh(&format!("{BINARY} check {}", near.file().display()))))
        });
        for range in [0..1000, 1000..2000] {
            let near = &near;
            scope.spawn(move || assert!(batch(near, range.map(|number| add(number).to_string())).1));
        }
        while !(pings.is_finished() && reloads.is_finished() && checks.is_finished()) {
            near.run("tunnel add passing local=192.0.2.1 remote=10.9.9.9");
            near.run("tunnel remove passing");
        }
    });
    assert_eq!(near.show("status")["tunnels"], 2001);
    assert_eq!(near.show("tunnels 192.0.2.2")[0]["drops"], 0);
    near.stop();
}

#[test]
fn each_line_of_a_batch_has_its_own_result() {
    let namespace = Namespace::for_sixway();
    let sixway = Sixway::start(&namespace, QUIET);
    let lines = [
        &add(0).to_string(),
        "",
        "{",
        r#"{"action": "drop", "name": "t0"}"#,
        &add(0).to_string(),
        &add(1).to_string(),
        &format!(r#"{{"action": "set", "name": "t0", "ttl": {}{}}}"#, "[".repeat(125), "]".repeat(125)),
    ];
    let (results, is_success) = batch(&sixway, lines.into_iter().map(str::to_owned));
    let summary = results
        .iter()
        .map(|it| json!([it["line"], it["ok"], it["name"], it["errors"].as_array().unwrap().len()]));
    let expected = json!([
        [1, true, "t0", 0],
        [3, false, null, 1],
        [4, false, null, 1],
        [5, false, "t0", 1],
        [6, true, "t1", 0],
        [7, false, null, 1]
    ]);
    assert_eq!((Value::from_iter(summary), is_success), (expected, false));
}

#[test]
fn more_commands_at_once_than_the_socket_serves_all_get_their_answers() {
    let namespace = Namespace::for_sixway();
    let sixway = Sixway::start(&namespace, QUIET);
    // So that they all wait in the socket's backlog.
    sixway.process.pause();
    let clients = Vec::from_iter((0..100).map(|number| {
        let mut client = UnixStream::connect(sixway.socket()).unwrap();
        writeln!(client, "{}", json!({"tunnels": [add(number)]})).unwrap();
        client
    }));
    sixway.process.signal("CONT");
    for mut client in clients {
        let frames = [(); 2].map(|()| Frame::read(&mut client).ok());
        assert!(matches!(frames, [Some(Frame::Text(_)), Some(Frame::Succeeded)]));
    }
    assert_eq!(sixway.show("status")["tunnels"], 100);
}

/// Each tunnel's description and TTL, which every change sets together.
type State = BTreeMap<String, (String, u8)>;

fn state_on_disk(sixway: &Sixway) -> State {
    let config = sixway_config::load(&sixway.file()).unwrap_or_else(|error| panic!("{error}"));
    let state =
        |it: &sixway_config::Tunnel| (it.description.as_deref().unwrap().to_owned(), it.encapsulation.ttl);
    config.tunnels.iter().map(|tunnel| (tunnel.name.to_string(), state(tunnel))).collect()
}

/// Makes one in `state`, and returns its line. They are spread over several files.
fn random_change(state: &mut State, random: &mut fastrand::Rng) -> Value {
    let (mut change, text, ttl) = (add(random.usize(..600)), random.u64(..).to_string(), random.u8(1..));
    let name = change["name"].as_str().unwrap().to_owned();
    if state.contains_key(&name) && random.u8(..4) == 0 {
        state.remove(&name);
        return json!({"action": "remove", "name": name});
    }
    if state.insert(name, (text.clone(), ttl)).is_some() {
        change["action"] = "set".into();
    }
    (change["description"], change["ttl"]) = (text.into(), ttl.into());
    change
}

#[test]
fn a_kill_at_any_moment_leaves_every_acknowledged_change_and_no_half_of_one() {
    let namespace = Namespace::for_sixway();
    let mut sixway = Sixway::start(&namespace, QUIET);
    let mut random = fastrand::Rng::with_seed(4213);
    for _ in 0..12 {
        let (before, seed) = (state_on_disk(&sixway), random.u64(..));
        assert_eq!(sixway.show("status")["tunnels"], before.len());
        let changes = move |mut state: State| {
            let mut random = fastrand::Rng::with_seed(seed);
            std::iter::repeat_with(move || (random_change(&mut state, &mut random), state.clone())).take(2000)
        };
        let mut command = sixway.command("tunnel batch");
        let mut client =
            command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap();
        let (mut input, start) = (client.stdin.take().unwrap(), before.clone());
        let writer =
            std::thread::spawn(move || changes(start).try_for_each(|(line, _)| writeln!(input, "{line}")));
        let mut results = BufReader::new(client.stdout.take().unwrap()).lines().map(Result::unwrap);
        let mut acknowledged = Vec::from_iter(results.by_ref().take(random.usize(1..300)));
        std::thread::sleep(Duration::from_micros(random.u64(..30_000)));
        sixway.process.signal("KILL");
        sixway.process.wait_for_exit();
        acknowledged.extend(results);
        drop((client.wait(), writer.join()));

        assert!(acknowledged.iter().all(|line| line.contains("\"ok\":true")), "{acknowledged:?}");
        let found = state_on_disk(&sixway);
        assert!(changes(before).skip(acknowledged.len() - 1).any(|(_, state)| state == found));
        sixway.process = Process::spawn(namespace.command(BINARY).arg("run").arg(sixway.file()));
        sixway.process.wait_for_output("ready");
    }
}

#[test]
fn a_full_or_read_only_disk_refuses_a_change_and_harms_nothing() {
    let (namespace, folder) = (Namespace::for_sixway(), TempDir::new().unwrap());
    let (file, tunnels) = (write_config(&folder, QUIET), folder.path().join("tunnels").display().to_string());
    // The mount is the process's own, and goes with it.
    let script = format!("mkdir {tunnels}; mount -t tmpfs -o size=64k none {tunnels}; exec {BINARY} run $0");
    let mut process =
        Process::spawn(namespace.command("unshare").args(["-m", "sh", "-ec", &script]).arg(file));
    process.wait_for_output("ready");
    let sixway = Sixway { process, namespace: &namespace, folder };
    let inside =
        |script: &str| namespace.sh(&format!("nsenter -m -t {} sh -c '{script}'", sixway.process.id()));
    assert!(batch(&sixway, (0..200).map(|number| add(number).to_string())).1);
    for (fault, remedy, problem) in [
        ("cat /dev/zero >DIR/filler || true", "rm DIR/filler", "free some space"),
        ("mount -o remount,ro DIR", "mount -o remount,rw DIR", "Read-only file system"),
    ] {
        let look = || (sixway.show("tunnels"), inside(&format!("cat {tunnels}/*.yaml; ls -A {tunnels}")));
        let before = look();
        inside(&fault.replace("DIR", &tunnels));
        assert!(sixway.try_run("tunnel set t0 ttl=9").unwrap_err().contains(problem));
        let (results, _) = batch(
            &sixway,
            ["t0", "t199"].map(|name| json!({"action": "remove", "name": name}).to_string()).into_iter(),
        );
        assert_eq!(Value::from_iter(results.iter().map(|it| it["ok"].clone())), json!([false, false]));
        assert_eq!(sixway.run("reload"), "reloaded: no changes\n");
        inside(&remedy.replace("DIR", &tunnels));
        assert_eq!(look(), before);
        sixway.run("tunnel set t0 ttl=9");
    }
}

#[test]
fn the_sockets_group_may_change_tunnels_and_nobody_else() {
    let (namespace, folder) = (Namespace::for_sixway(), TempDir::new().unwrap());
    let (file, binary) = (folder.path().join("sixway.yaml"), folder.path().join("sixway"));
    std::fs::set_permissions(&folder, PermissionsExt::from_mode(0o755)).unwrap();
    // The build's own folder may be closed to other users.
    namespace.sh(&format!("ln {BINARY} {0} || cp {BINARY} {0}", binary.display()));
    let control = "control: {socket: control.sock, socket-group: 4213, tunnel-dir: tunnels}";
    std::fs::write(&file, format!("{control}\n{QUIET}")).unwrap();
    let mut process = Process::spawn(namespace.command(BINARY).arg("run").arg(&file).current_dir(&folder));
    process.wait_for_output("ready");
    let add_as = |group| {
        let words = "tunnel add a local=192.0.2.1 remote=10.0.0.1 -s control.sock".split(' ');
        Command::new(&binary).args(words).current_dir(&folder).uid(65534).gid(group).output().unwrap()
    };
    assert!(String::from_utf8_lossy(&add_as(65534).stderr).contains("`control.socket-group`"));
    assert!(add_as(4213).status.success());
}
