//! Two boxes joined by a bond of two veth pairs. `tests/vm/bond.rs` has Linux's bonding at the far end.

use crate::support::*;

fn config(host: u8) -> String {
    format!(
        r#"
dataplane: {{cores: [0, 1]}}
ports:
  trunk: {{bond: [one, two]}}
  core: {{parent: trunk, vlan: 7, addresses: ["2001:db8::{host}/64"]}}
  lan: {{device: lan, addresses: ["2001:db8:{host}::1/64"]}}
routes: [{{to: "::/0", via: "2001:db8::{}"}}]
"#,
        3 - host
    )
}

#[track_caller]
fn await_states(sixway: &Sixway, wanted: [&str; 2]) {
    let states = || [0, 1].map(|member| sixway.show("ports")[0]["members"][member]["state"].clone());
    assert!(eventually(|| states() == wanted), "{:?}", states());
}

/// For each of 16 flows, the most pings in a row that went unanswered.
fn gaps_during(client: &Namespace, event: impl FnOnce()) -> Vec<u32> {
    let ping = |host| {
        Process::spawn(client.command("ping").args([
            "-i",
            "0.02",
            "-c",
            "15000",
            &format!("2001:db8:2::{host}"),
        ]))
    };
    let flows = Vec::from_iter((10..26).map(ping));
    let answered = |flow: &Process| -> Vec<u32> {
        let number = |line: &str| line.split_once("icmp_seq=")?.1.split_once(" ttl=")?.0.parse().ok();
        flow.output().lines().filter_map(number).collect()
    };
    let await_answers = |flow| {
        let before = answered(flow).len();
        assert!(eventually(|| answered(flow).len() > before), "a flow has stopped");
    };
    flows.iter().for_each(await_answers);
    event();
    flows.iter().for_each(await_answers);
    let gap = |flow| answered(flow).windows(2).map(|pair| pair[1].saturating_sub(pair[0] + 1)).max().unwrap();
    flows.iter().map(gap).collect()
}

#[test]
fn a_bond_shares_out_flows_and_outlives_a_member() {
    let (near, far) = (Namespace::for_sixway(), Namespace::for_sixway());
    ["one", "two"].iter().for_each(|wire| near.connect(wire, &far, wire));
    let [client, server] = [(&near, 1), (&far, 2)].map(|(router, net)| {
        let host = Namespace::new();
        router.connect("lan", &host, "eth0");
        host.sh(&format!(
            "for host in $(seq 10 41); do ip address add 2001:db8:{net}::$host/64 dev eth0; done
             ip route add default via 2001:db8:{net}::1"
        ));
        host
    });
    let sixway = Sixway::start(&near, &config(1));
    await_states(&sixway, ["waiting"; 2]);
    assert_eq!(sixway.show("ports")[0]["link"], "down");

    let partner = Sixway::start(&far, &config(2));
    [&sixway, &partner].iter().for_each(|it| await_states(it, ["active"; 2]));
    client.reach("2001:db8:2::10");
    // This and the next experiment are repeated, as LACP times out if the machine stalls.
    let pings = "for host in $(seq 10 41); do ping -q -A -c 8 -w 20 2001:db8:2::$host; done";
    let all_flows_pass = || assert!(eventually(|| client.try_sh(pings).is_ok()), "a flow is lost");
    let sent = |member| sixway.metric(&format!(r#"sixway_bond_member_tx_packets_total{{member="{member}""#));
    let before = ["one", "two"].map(sent);
    all_flows_pass();
    assert!(sent("one") >= before[0] + 40.0 && sent("two") >= before[1] + 40.0);

    // The first member has given the bond its address.
    let some_flows_lose_nothing = || {
        far.sh("ip link set one up");
        [&sixway, &partner].iter().for_each(|it| await_states(it, ["active"; 2]));
        let gaps = gaps_during(&client, || {
            far.sh("ip link set one down");
            [&sixway, &partner].iter().for_each(|it| await_states(it, ["down", "active"]));
        });
        println!("pings lost in a row by each flow, at one in 20 ms: {gaps:?}");
        gaps.contains(&0)
    };
    assert!(eventually(some_flows_lose_nothing), "every flow was interrupted");
    assert!(sixway.run("show ports").contains("one(down)+two(active)"));
    assert_eq!(sixway.metric("sixway_bond_member_active"), 1.0);
    all_flows_pass();
    client.transfer(&server, "2001:db8:2::10");

    far.sh("ip link set one up");
    await_states(&sixway, ["active"; 2]);
    sixway.rewrite(&config(1).replace("[one, two]", "[one]"));
    assert!(sixway.try_run("reload").unwrap_err().contains("ports.trunk.bond"));

    // The links stay up, so only LACP's timeout can tell.
    partner.stop();
    await_states(&sixway, ["waiting"; 2]);
    assert!(eventually(|| sixway.show("ports")[0]["link"] == "down"));
    sixway.stop();
}
