//! `show`, `clear`, and requests that make no sense.

use super::*;

#[test]
fn tables_are_aligned_whatever_the_names() {
    let mut rig = Rig::new(&with_tunnels(&[BRANCH, &OTHER.replace("other", "東京 \"1\"")]));
    rig.receive("lan", &to_branch(1000));
    rig.receive("wan", &from_branch(REMOTE));
    rig.wait(75.0);
    let expected = "\
TUNNEL    LOCAL      REMOTE        STATE   MTU  RX-PACKETS  RX-BYTES  TX-PACKETS  TX-BYTES  LAST-RX  DROPS  LAST-DROP
branch    192.0.2.1  198.51.100.7  up     1280           1       100           1      1000    1m15s      0  -
東京 \"1\"  192.0.2.1  198.51.100.8  up     1280           0         0           0         0        -      0  -
";
    assert_eq!(table(&mut rig, json!({"tunnels": null})), expected);
    assert_eq!(show(&mut rig, json!({"tunnels": null}))[1]["name"], "東京 \"1\"");
}

#[test]
fn proxy_says_why_and_for_how_long_until_the_hold_is_cleared() {
    let (mut rig, _) = held_proxy();
    rig.wait(90.0);
    let held = "held        1m30s  58m30s  fe80::66 sent a Router Advertisement downstream";
    let printed = table(&mut rig, json!("proxy"));
    assert!(printed.contains(held), "{printed}");
    clear(&mut rig, "proxy_holds");
    assert_eq!(show(&mut rig, json!("proxy"))[0]["interfaces"][1]["state"], "forwarding");
}

#[test]
fn routes_show_a_standby_taking_over() {
    let standby = "  - {to: \"2001:db8:7::/48\", tunnel: other, metric: 200}\ntunnels:\n";
    let mut rig =
        Rig::new(&format!("{BASE}{standby}{}{OTHER}", BRANCH.replace("routes", "probe: 5, routes")));
    let states = |rig: &mut Rig| {
        let routes = show(rig, json!("routes"));
        let paths = routes.as_array().unwrap().iter().filter(|route| route["to"] == "2001:db8:7::/48");
        Value::from_iter(paths.map(|route| json!([route["tunnel"], route["state"]])))
    };
    assert_eq!(states(&mut rig), json!([["branch", "active"], ["other", "standby"]]));
    rig.wait(10.0);
    assert_eq!(states(&mut rig), json!([["branch", "down"], ["other", "active"]]));
    assert_eq!(show(&mut rig, json!("status"))["tunnels_down"], 1);
}

#[test]
fn a_request_that_makes_no_sense_gets_an_error() {
    let mut rig = Rig::new(BASE);
    let appliance = SimulatedAppliance::new(&mut rig.simulation, b"");
    for request in [
        &b""[..],
        b"show status",
        b"\xff\0",
        br#"{"clear":"all"}"#,
        br#"{"trace":{"count":-1}}"#,
        &[b'['; 4000],
    ] {
        assert!(appliance.command(request).unwrap_err().starts_with("error: the request is not understood"));
    }
}

fn fields(json: &Value) -> Vec<&String> {
    match json {
        Value::Array(items) => items.iter().flat_map(fields).collect(),
        Value::Object(object) => object.keys().chain(object.values().flat_map(fields)).collect(),
        _ => Vec::new(),
    }
}

#[test]
fn the_manual_has_every_json_field() {
    let (mut rig, yaml) = held_proxy();
    reload(&mut rig, &format!("{yaml}tunnels:\n{BRANCH}")).unwrap();
    rig.receive("wan", &from_branch(REMOTE));
    let manual = include_str!("../../../docs/operations.md");
    let topics = json!(["status", "ports", {"tunnels": null}, "routes", "next_hops", "neighbors", "proxy", {"drops": {"all": true}}, "sites"]);
    for topic in topics.as_array().unwrap() {
        let name = topic.as_str().unwrap_or_else(|| fields(topic)[0]).replace('_', "-");
        let section =
            manual.split("\n#").find(|section| section.starts_with(&format!("## show {name}\n"))).unwrap();
        let shown = show(&mut rig, topic.clone());
        assert!(!fields(&shown).is_empty(), "{name}");
        fields(&shown)
            .iter()
            .for_each(|field| assert!(section.contains(&format!("`{field}`")), "{name}: {field}"));
    }
}

#[test]
fn the_manual_has_exactly_the_drop_reasons() {
    let rows = sixway_dataplane::DropReason::ALL.iter().map(|it| {
        format!("| `{}` | {} | {} |\n", it.name(), it.source(), it.meaning()).replace("|  |", "| |")
    });
    let table = format!("| --- |\n{}", String::from_iter(rows));
    assert!(
        include_str!("../../../docs/metrics.md").ends_with(&table),
        "docs/metrics.md should end with\n{table}"
    );
}
