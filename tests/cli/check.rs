//! `sixway check`. The config crate's tests have every form and every mistake.

use crate::support::*;

#[test]
fn a_right_file_is_summed_up_in_any_encoding() {
    let folder = Folder::new();
    let windows = format!("\u{feff}{}", CONFIG.replace('\n', "\r\n"));
    let utf16 = windows.encode_utf16().flat_map(u16::to_le_bytes).collect();
    for content in [CONFIG.into(), windows.into_bytes(), utf16, [b"# caf\xe9", CONFIG.as_bytes()].concat()] {
        folder.write("sixway.yaml", content);
        assert_eq!(folder.succeeds("check -c sixway.yaml"), "ok: 2 ports, 1 route, 1 tunnel\n");
    }
}

#[test]
fn what_cannot_work_is_warned_of_and_still_ok() {
    let folder = Folder::new();
    folder.write("sixway.yaml", CONFIG.replace("0.0.0.0/0", "10.0.0.0/8"));
    let check = folder.sixway("check -c sixway.yaml");
    assert_eq!((check.status, &*check.out), (0, "ok: 2 ports, 1 route, 1 tunnel\n"));
    assert!(
        check.err.starts_with("warning: sixway.yaml:8:38: tunnels.branch.remote: no route"),
        "{}",
        check.err
    );

    folder.write("sixway.yaml", include_str!("../../packaging/sixway.yaml"));
    assert!(folder.succeeds("check -c sixway.yaml").starts_with("ok: "));
}

#[test]
fn a_customer_edge_is_told_its_delegated_prefix() {
    let folder = Folder::new();
    folder.write("sixway.yaml", include_str!("../../config/examples/6rd-customer-edge.yaml"));
    assert!(folder.succeeds("check -c sixway.yaml").ends_with(" customer edge with 2001:db8:100:700::/56\n"));
}

#[test]
fn every_command_gives_all_the_mistakes_in_the_same_words() {
    let folder = Folder::new();
    folder.write("sixway.yaml", CONFIG.replace("neighbors", "neigbors").replace("7::/48", "7::1/48"));
    let check = folder.sixway("check -c sixway.yaml");
    assert_eq!((check.status, &*check.out), (1, ""));
    for part in ["error: sixway.yaml:5:1: ", "neighbors", "error: sixway.yaml:8:61: ", "2001:db8:7::1/48"] {
        assert!(check.err.contains(part), "{}", check.err);
    }
    assert_eq!(folder.sixway(REPLAY), check);
    for words in ["run -c sixway.yaml", "run sixway.yaml", "check sixway.yaml"] {
        assert_eq!(folder.sixway(words), check, "{words}");
    }
}

#[test]
fn a_file_that_cannot_be_read_is_named() {
    let folder = Folder::new();
    folder.fails("check -c absent.yaml", 1, "error: absent.yaml: cannot read the file");
    folder.sh("chmod 0 sixway.yaml");
    folder.fails("check -c sixway.yaml", 1, "run as a user who may read it");
}

#[test]
fn json_has_each_error_and_warning_with_its_place() {
    let folder = Folder::new();
    let report = |file: &str, status| {
        folder.write("sixway.yaml", format!("{CONFIG}include: more.yaml"));
        folder.write("more.yaml", file);
        let outcome = folder.sixway("check --json sixway.yaml");
        assert_eq!(outcome.status, status, "{outcome:?}");
        serde_json::from_str::<serde_json::Value>(&outcome.out).unwrap()
    };
    let warned = report("routes: [{to: 198.51.100.0/24, reject: true}]", 0);
    assert_eq!((&warned["ok"], &warned["errors"]), (&true.into(), &serde_json::json!([])));
    assert_eq!(warned["warnings"][0]["key"], "tunnels.branch.remote");
    let refused = report("\nroutes: [{to: 10.0.0.1/8, reject: true}]", 1);
    let error = serde_json::json!({
        "file": "more.yaml", "line": 2, "column": 15, "key": "routes[0].to",
        "message": "\"10.0.0.1/8\" has host bits set", "help": "did you mean 10.0.0.0/8?",
    });
    assert_eq!((&refused["ok"], &refused["errors"][0]), (&false.into(), &error));
}
