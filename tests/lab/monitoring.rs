//! The metrics, and what `monitoring/` builds on them, against a real Prometheus.

use std::collections::BTreeSet;

use serde_json::Value;

use crate::support::*;

const MONITORING: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/monitoring");
const API: &str = "curl -sS --noproxy '*' -m 20 -G http://127.0.0.1:9090/api/v1";

/// So that every family has a series: a probe, a proxy, a next hop, a bond, and a name that needs escaping.
fn everything() -> String {
    let vlans =
        "ports:\n  up: {parent: wan, vlan: 10}\n  down: {parent: wan, vlan: 11}\n  lag: {bond: net_ring0}";
    let tunnel =
        r#"'a "b" \c': {local: 192.0.2.1, remote: 192.0.2.77, description: "x\n\"", rate-limit: {bits: 1M}}"#;
    let near = NEAR.replace("ports:", vlans).replace("routes:", "probe: 1, routes:");
    let routes = "routes: [{to: 10.0.0.0/8, via: 192.0.2.254}]";
    format!("{near}  {tunnel}\n{routes}\nnd-proxy: {{home: {{upstream: up, downstream: [down]}}}}")
}

fn strings_under<'a>(json: &'a Value, key: &str) -> Vec<&'a str> {
    match json {
        Value::Array(items) => items.iter().flat_map(|item| strings_under(item, key)).collect(),
        Value::Object(fields) => {
            let deeper = fields.values().flat_map(|value| strings_under(value, key));
            json[key].as_str().into_iter().chain(deeper).collect()
        }
        _ => Vec::new(),
    }
}

fn families(text: &str) -> BTreeSet<&str> {
    let words = text.split(|character: char| !character.is_ascii_alphanumeric() && character != '_');
    words.filter(|word| word.starts_with("sixway_")).collect()
}

#[test]
fn every_query_of_the_dashboard_finds_data() {
    let lab = Tunneled::new();
    let (near, _far) = lab.start(&everything());
    let folder = near.folder.path().display();
    // The file that is shipped, only faster.
    lab.near.sh(&format!(
        "cp {MONITORING}/alerts.yaml {folder}
         sed -E 's/(_interval): .*/\\1: 500ms/; /scrape_timeout/d' {MONITORING}/prometheus.yaml >{folder}/prometheus.yaml"
    ));
    let _prometheus = Process::spawn(lab.near.command("prometheus").args([
        format!("--config.file={folder}/prometheus.yaml"),
        format!("--storage.tsdb.path={folder}/data"),
        "--web.listen-address=127.0.0.1:9090".to_owned(),
    ]));
    let _ping = Process::spawn(lab.host.command("ping").args(["-n", "-i", "0.05", "-c", "2400", FAR_HOST]));
    let _drops =
        Process::spawn(lab.host.command("ping").args(["-n", "-i", "0.2", "-c", "600", "2001:db8:9::1"]));

    let dashboard = std::fs::read_to_string(format!("{MONITORING}/dashboard.json")).unwrap();
    let dashboard: Value = serde_json::from_str(&dashboard).unwrap();
    let queries = strings_under(&dashboard, "expr");
    assert!(queries.len() > 20);
    for query in queries {
        let query = query.replace("$instance", ".+").replace("$__rate_interval", "1m");
        let mut answer = String::new();
        let has_data = eventually(|| {
            answer =
                lab.near.try_sh(&format!("{API}/query --data-urlencode 'query={query}'")).unwrap_or_default();
            answer.contains("\"value\"") && !answer.contains("NaN")
        });
        assert!(has_data, "{query}\n{answer}");
    }
    assert!(dashboard["templating"]["list"][1]["query"] == "label_values(sixway_build_info, instance)");
    let instances = lab.near.sh(&format!("{API}/label/instance/values -d 'match[]=sixway_build_info'"));
    assert!(instances.contains("127.0.0.1:9641"), "{instances}");
    let names = format!("{API}/label/tunnel/values");
    let names: Value = serde_json::from_str(&lab.near.sh(&names)).unwrap();
    assert_eq!(names["data"], serde_json::json!([r#"a "b" \c"#, "branch"]));
}

#[test]
fn the_pages_are_valid_and_match_the_manual_and_the_alerts() {
    let lab = Tunneled::new();
    let many = (0..1500)
        .map(|n| format!("  t{n}: {{local: 192.0.2.1, remote: 10.0.{}.{}}}\n", n / 200, n % 200 + 1));
    let (near, _far) =
        lab.start(&everything().replace("tunnels:\n", &format!("tunnels:\n{}", String::from_iter(many))));
    // The probes may give the tunnel up before its far end has started.
    lab.host.reach(FAR_HOST);
    let (main, tunnels) = (near.page("/metrics"), near.page("/metrics/tunnels"));
    for page in ["metrics", "metrics/tunnels"] {
        lab.near
            .sh(&format!("curl -sSf --noproxy '*' http://127.0.0.1:9641/{page} | promtool check metrics"));
    }
    assert!(!main.contains("tunnel=\""));
    assert_eq!(
        tunnels.lines().filter(|line| line.starts_with("sixway_tunnel_bytes_total{")).count(),
        2 * 1502
    );

    let types =
        String::from_iter((main + &tunnels).split_inclusive('\n').filter(|line| line.starts_with("# TYPE")));
    let mut served = families(&types);
    // It takes a router on the way, or a fault, to give these a series: the replay tests have them.
    served.extend([
        "sixway_tunnel_path_mtu_bytes",
        "sixway_tunnel_last_drop_age_seconds",
        "sixway_tunnel_unknown_remote_age_seconds",
    ]);
    assert_eq!(served, families(include_str!("../../docs/metrics.md")));
    assert!(families(include_str!("../../monitoring/alerts.yaml")).is_subset(&served));

    assert!(eventually(|| {
        let fates = ["forwarded_total", "consumed_total", "drops_total", "held_packets"];
        let page = near.page("/metrics");
        let accounted: f64 = fates.iter().map(|fate| sum_of_series(&page, &format!("sixway_{fate}"))).sum();
        sum_of_series(&page, "sixway_rx_packets_total") == accounted
    }));
}

#[test]
fn the_alert_rules_pass_their_tests() {
    let tests = format!("{MONITORING}/alerts.test.yaml");
    let output = std::process::Command::new("promtool").args(["test", "rules", &tests]).output().unwrap();
    assert!(output.status.success(), "{output:?}");
}
