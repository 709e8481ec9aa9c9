//! The control socket's life.

use std::io::{Read, Write};
use std::os::unix::fs::PermissionsExt;
use std::os::unix::net::UnixStream;
use std::path::Path;

use tempfile::TempDir;

use crate::support::*;

const QUIET: &str = "dataplane: {hugepages: false}\nports: {wan: {device: \"net_null0,no-rx=1\"}}";

/// With a mask that would leave a socket open to all.
fn run(namespace: &Namespace, file: &Path) -> Process {
    Process::spawn(
        namespace.command("sh").args(["-c", "umask 0; exec \"$0\" run -c \"$1\"", BINARY]).arg(file),
    )
}

#[test]
fn it_is_the_owners_alone_and_leaves_with_the_process() {
    let (namespace, folder) = (Namespace::for_sixway(), TempDir::new().unwrap());
    let (file, socket) = (folder.path().join("sixway.yaml"), folder.path().join("new/folder/control.sock"));
    std::fs::write(&file, format!("control: {{socket: {socket:?}}}\n{QUIET}")).unwrap();
    let mode = |path: &Path| path.metadata().unwrap().permissions().mode() & 0o777;

    let mut process = run(&namespace, &file);
    process.wait_for_output("ready");
    assert_eq!((mode(&socket), mode(socket.parent().unwrap())), (0o600, 0o755));
    process.signal("TERM");
    assert!(process.wait_for_exit().success());
    assert!(!socket.exists());

    std::fs::write(&socket, "precious").unwrap();
    let mut process = run(&namespace, &file);
    assert_eq!(process.wait_for_exit().code(), Some(1));
    assert!(process.output().contains("is not a socket"));
    assert_eq!(std::fs::read(&socket).unwrap(), b"precious");
}

#[test]
fn a_live_one_is_not_stolen_and_a_stale_one_is_taken_over() {
    let namespace = Namespace::for_sixway();
    let mut first = Sixway::start(&namespace, QUIET);
    let mut second = run(&namespace, &first.file());
    assert_eq!(second.wait_for_exit().code(), Some(1));
    assert!(second.output().starts_with("error: another instance is running"));
    assert_eq!(first.show("status")["pid"], first.process.id());

    first.process.signal("KILL");
    first.process.wait_for_exit();
    assert!(first.socket().exists());
    assert!(first.try_run("show status").unwrap_err().contains("cannot reach sixway"));
    let mut third = run(&namespace, &first.file());
    third.wait_for_output("ready");
    assert_eq!(first.show("status")["pid"], third.id());
}

#[test]
fn silent_and_endless_clients_keep_nobody_out() {
    let namespace = Namespace::for_sixway();
    let sixway = Sixway::start(&namespace, QUIET);
    let connect = || UnixStream::connect(sixway.socket()).unwrap();
    let _silent: Vec<_> = (0..50).map(|_| connect()).collect();

    let (mut endless, mut reply) = (connect(), Vec::new());
    endless.write_all(&[b' '; 5000]).unwrap();
    // What was left unread resets the connection, after the reply.
    let _ = endless.read_to_end(&mut reply);
    assert!(String::from_utf8_lossy(&reply).contains("longer than 4096 bytes"));
    assert_eq!(sixway.show("status")["forwarding"], true);
    assert!(sixway.metric("sixway_clients_cut_off_total") >= 50.0 - 32.0);
}
