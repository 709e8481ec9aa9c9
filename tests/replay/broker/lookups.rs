//! `show tunnels ADDRESS` and `show routes ADDRESS`.

use super::*;

const TUNNELS: &str = r#"
  - {to: "3fff::/20", reject: true}
  - {to: "3fff:1::/48", tunnel: standby, metric: 200}
  - {to: "3fff:1:0:5::/64", from: "2001:db8:1::/64", via: "2001:db8::fe"}
tunnels:
  main: {local: 192.0.2.1, remote: 198.51.100.7, addresses: ["3fff:0:0:1::1/64"], routes: ["3fff:1::/48"]}
  standby: {local: 203.0.113.1, remote: 198.51.100.7}
  probed: {local: 192.0.2.1, remote: 198.51.100.8, routes: ["3fff:2::/48"], probe: 1}
  198.51.100.8: {local: 192.0.2.1, remote: 198.51.100.9}
"#;

#[test]
fn an_address_finds_its_tunnels() {
    let mut rig = Rig::with(TUNNELS);
    for (address, expected) in [
        ("198.51.100.7", &["main", "standby"][..]),
        ("3fff:1::99", &["main", "standby"]),
        ("3fff:0:0:1::2", &["main"]),
        ("3fff:0:0:1::1", &["main"]),
        ("3FFF:2:0::1", &["probed"]),
        // A name comes first.
        ("198.51.100.8", &["198.51.100.8"]),
    ] {
        assert_eq!(names(&show(&mut rig, json!({"tunnels": address}))), expected, "{address}");
    }
    for (address, problem) in [("198.51.100.1", "as its far end"), ("3fff:3::1", "routed into no tunnel")] {
        let asked = json!({"show": {"topic": {"tunnels": address}, "json": true}});
        assert!(request(&mut rig, asked, "").unwrap_err().contains(problem));
    }
}

#[test]
fn an_address_finds_the_route_that_it_takes_first_and_those_that_it_passes_over() {
    let mut rig = Rig::with(TUNNELS);
    rig.wait(10.0);
    for (address, expected) in [
        ("198.18.0.1", json!([["0.0.0.0/0", "active"]])),
        ("3fff:1::1", json!([["3fff:1::/48", "active"], ["3fff:1::/48", "standby"]])),
        ("3fff:2::1", json!([["3fff::/20", "active"], ["3fff:2::/48", "down"]])),
        (
            "3fff:1:0:5::1",
            json!([["3fff:1::/48", "active"], ["3fff:1::/48", "standby"], ["3fff:1:0:5::/64", "active"]]),
        ),
    ] {
        let routes = show(&mut rig, json!({"routes_to": address}));
        let found = routes.as_array().unwrap().iter().map(|route| json!([route["to"], route["state"]]));
        assert_eq!(Value::from_iter(found), expected, "{address}");
    }
    let mut rig = Rig::new(&BASE.replace("0.0.0.0/0", "10.0.0.0/8"));
    let asked = json!({"show": {"topic": {"routes_to": "198.18.0.1"}, "json": false}});
    assert!(request(&mut rig, asked, "").unwrap_err().contains("no route leads to 198.18.0.1"));
}

#[test]
fn an_address_of_both_a_port_and_a_relay_has_one_route() {
    let mut rig = Rig::with("6to4: {role: relay, local: 192.0.2.1}");
    assert_eq!(show(&mut rig, json!({"routes_to": "192.0.2.1"})).as_array().unwrap().len(), 1);
}
