//! `sixway tunnel`, and `reload --json`.

use sixway_config::Diagnostic;
use sixway_control::operator::{self, protocol::Frame};
use sixway_control::reload::{self, Refusal};

use super::*;

#[test]
fn a_tunnel_carries_packets_from_its_add_to_its_remove() {
    let mut broker = Broker::with_alice();
    let packet = datagram(NATIVE, ALICE);
    broker.rig.passes(Lan, &packet, Wan, &outbound(&hopped(&packet)));
    broker.change(json!({"action": "set", "name": "alice", "remote": "198.51.100.8"}));
    broker.rig.passes(Lan, &packet, Wan, &encapsulated(LOCAL, "198.51.100.8", &hopped(&packet)));
    broker.change(json!({"action": "remove", "name": "alice"}));
    broker.rig.passes(Lan, &packet, Wan, &hopped(&packet));
    assert_eq!(broker.reload().unwrap(), "reloaded: no changes\n");
}

#[test]
fn one_customers_collision_keeps_no_other_from_being_suspended() {
    let mut broker = Broker::with_alice();
    let errors = broker.batch(&[
        json!({"action": "add", "name": "bob", "remote": "198.51.100.8"}),
        json!({"action": "set", "name": "bob", "remote": REMOTE}),
        json!({"action": "set", "name": "alice", "enabled": false}),
    ]);
    assert_eq!(Vec::from_iter(errors.iter().map(Vec::len)), [0, 1, 0]);
    assert_eq!(broker.tunnel("bob")["remote"], "198.51.100.8");
    assert_eq!(broker.tunnel("alice")["state"], "disabled");
}

#[test]
fn a_command_is_refused_in_the_words_of_check() {
    let own = "tunnels:\n  own: {remote: 198.51.100.7, addresses: ['3fff::1/64'], routes: ['3fff:1::/48']}\n";
    let mistakes = [
        json!({"remote": REMOTE}),
        json!({"remote": "198.51.100.8", "routes": ["3fff:1::/48"]}),
        json!({"remote": "198.51.100.8", "routes": ["3fff:2::1/48"]}),
        json!({"remote": "198.51.100.8", "addresses": ["3fff::1/64"]}),
        json!({"remote": "198.51.100.8", "addresses": ["2001:db8:1::7/64"]}),
        json!({"remote": "198.51.100.8", "local": "192.0.2.99"}),
        json!({"remote": "198.51.100.8", "mtu": 1279}),
        json!({"remote": "198.51.100.8", "rate-limit": {"bits": "fast"}}),
        json!({"remote": "198.51.100.8", "rutes": []}),
        json!({"remote": "224.0.0.1"}),
        json!({}),
    ];
    let mut broker = Broker::new(own);
    for mut keys in mistakes {
        let included = broker.folder.path().join("x.inc");
        std::fs::write(&included, format!("tunnels: {{x: {keys}}}")).unwrap();
        let checked = Loader::open(&broker.file()).map(drop).unwrap_err().diagnostics.remove(0);
        std::fs::remove_file(included).unwrap();
        (keys["action"], keys["name"]) = ("add".into(), "x".into());
        let refused = broker.refusal(keys);
        assert_eq!(
            [&refused["key"], &refused["message"], &refused["help"]],
            [&json!(checked.place.key), &json!(checked.message), &json!(checked.help)]
        );
    }
}

#[test]
fn the_operators_own_tunnel_is_not_the_commands_to_change() {
    let mut broker = Broker::new("");
    std::fs::write(broker.folder.path().join("staff.inc"), "tunnels:\n  own: {remote: 198.51.100.7}")
        .unwrap();
    assert_eq!(broker.reload().unwrap(), "+ tunnel own\nreloaded: 1 added\n");
    for mut change in
        [json!({"action": "set", "ttl": 9}), json!({"action": "remove"}), json!({"action": "add"})]
    {
        change["name"] = "own".into();
        let message = broker.refusal(change)["message"].to_string();
        assert!(message.contains("staff.inc:2"), "{message}");
    }
}

#[test]
fn a_tunnel_that_a_route_names_cannot_be_removed() {
    let mut broker = Broker::with_alice();
    let routes = broker.folder.path().join("routes.inc");
    std::fs::write(&routes, "routes: [{to: '3fff::/20', tunnel: alice}]").unwrap();
    broker.reload().unwrap();
    let refused = broker.refusal(json!({"action": "remove", "name": "alice"}));
    assert_eq!(
        [&refused["file"], &refused["message"]],
        [&json!(routes), &json!("tunnel \"alice\" is still used here")]
    );
    std::fs::remove_file(routes).unwrap();
    broker.reload().unwrap();
    broker.change(json!({"action": "remove", "name": "alice"}));
}

#[test]
fn a_name_that_one_batch_removes_and_adds_has_new_counters() {
    let mut broker = Broker::with_alice();
    broker.rig.arrive(Lan, &datagram(NATIVE, ALICE));
    assert_eq!(broker.tunnel("alice")["tx_packets"], 1);
    let errors = broker.batch(&[
        json!({"action": "remove", "name": "alice"}),
        json!({"action": "add", "name": "alice", "remote": "198.51.100.8"}),
    ]);
    assert!(errors.len() == 2 && errors.iter().all(Vec::is_empty), "{errors:?}");
    assert_eq!(broker.tunnel("alice")["tx_packets"], 0);
}

#[test]
fn a_batch_stops_trying_a_disk_that_cannot_take_one_change() {
    let (mut broker, mut commits) = (Broker::with_alice(), 0);
    let change = serde_json::from_value(json!({"action": "set", "name": "alice", "ttl": 9})).unwrap();
    let outcomes = reload::tunnels::change(&mut broker.loader, &vec![change; 1024], &mut |_| {
        commits += 1;
        Err(Refusal::Unwritable(Diagnostic::new("the disk is full", "").into()))
    });
    assert_eq!(outcomes.iter().filter(|it| it.errors[0].message == "the disk is full").count(), 1024);
    // The whole, and then each first half.
    assert_eq!(commits, 11);
}

#[test]
fn a_file_that_is_broken_on_the_disk_stops_no_command() {
    let mut broker = Broker::with_alice();
    std::fs::write(broker.folder.path().join("half.inc"), "tunnels: {").unwrap();
    assert!(broker.reload().unwrap_err().contains("half.inc:"));
    broker.change(json!({"action": "set", "name": "alice", "enabled": false}));
}

#[test]
fn reload_gives_its_changes_warnings_and_errors_as_json() {
    let mut rig = Rig::with("");
    let mut reload = |file: &str| {
        let mut reply = Vec::new();
        let appliance = SimulatedAppliance::new(&mut rig.simulation, file.as_bytes());
        operator::serve(br#"{"reload":{"dry_run":false,"json":true}}"#, &appliance, &mut reply).unwrap();
        let Ok(Frame::Text(text)) = Frame::read(&mut &reply[..]) else { panic!("no text came") };
        serde_json::from_slice::<Value>(&text).unwrap()
    };
    let file = format!(
        "{BASE}  - {{to: 10.0.0.0/8, reject: true}}\ntunnels:\n  a: {{local: {LOCAL}, remote: 10.0.0.1}}"
    );
    let made = reload(&file);
    assert_eq!([&made["ok"], &made["added"], &made["errors"]], [&json!(true), &json!(2), &json!([])]);
    assert_eq!(
        made["changes"][1],
        json!({"change": "added", "kind": "tunnel", "name": "a", "details": null})
    );
    assert_eq!(made["warnings"][0]["key"], "tunnels.a.remote");
    let refused = reload(&file.replace("10.0.0.1", "x"));
    assert_eq!([&refused["ok"], &refused["changes"]], [&json!(false), &json!([])]);
    assert_eq!(refused["errors"][0]["line"], file.lines().count());
    assert_eq!(reload(&file.replace("eth1", "eth9"))["errors"][0]["key"], "ports.lan.device");
}
