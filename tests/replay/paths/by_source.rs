//! Routes with `from`.

use super::*;

const OTHER_BROKER: &str = "198.51.100.8";
/// From the second broker's prefix.
const SECOND: &str = "2001:db8:2000::10";

fn two_brokers(more_routes: &str, keys: &str) -> Rig {
    let routes = "{to: '::/0', tunnel: first}\n  - {to: '::/0', from: '2001:db8:2000::/48', tunnel: second, metric: 500}";
    let base = BASE
        .replace(r#"{to: "::/0", via: "2001:db8::fe"}"#, routes)
        .replace("1::1/64\"", "1::1/64\", '2001:db8:2000::1/64'");
    Rig::new(&format!(
        "{base}{more_routes}\ntunnels:\n  first: {{local: {LOCAL}, remote: {REMOTE}}}\n  second: {{local: {LOCAL}, remote: {OTHER_BROKER}, {keys}}}"
    ))
}

#[track_caller]
fn expect_broker(rig: &mut Rig, source: &str, remote: &str) {
    let packet = datagram(source, DISTANT);
    rig.passes(Lan, &packet, Wan, &encapsulated(LOCAL, remote, &hopped(&packet)));
}

#[test]
fn each_source_leaves_by_its_own_broker_and_both_may_deliver() {
    let mut rig = two_brokers("", "");
    expect_broker(&mut rig, NATIVE, REMOTE);
    expect_broker(&mut rig, SECOND, OTHER_BROKER);
    let packet = datagram(DISTANT, NATIVE);
    [REMOTE, OTHER_BROKER]
        .iter()
        .for_each(|it| rig.passes(Wan, &encapsulated(it, LOCAL, &packet), Lan, &hopped(&packet)));
    assert_eq!(rig.declined(), 0);

    let (own, outer) = ("2001:db8:2000::1", |from, to, packet: Vec<u8>| encapsulated(from, to, &packet));
    rig.answers(
        Wan,
        &outer(OTHER_BROKER, LOCAL, ping6(DISTANT, own, 64, 64)),
        &outer(LOCAL, OTHER_BROKER, pong6(own, DISTANT, 64, 64)),
    );
}

#[test]
fn the_longest_destination_goes_first_and_then_the_longest_source() {
    let mut rig = two_brokers("  - {to: '2001:db8:ffff::/48', tunnel: first}", "");
    expect_broker(&mut rig, SECOND, REMOTE);
    let mut rig = two_brokers("  - {to: '::/0', from: '2001:db8:2000::/64', tunnel: first, metric: 900}", "");
    expect_broker(&mut rig, SECOND, REMOTE);
    expect_broker(&mut rig, "2001:db8:2000:1::10", OTHER_BROKER);
    // A prefix that is only for other sources does not hide a shorter one.
    let mut rig = two_brokers("  - {to: '2001:db8:ffff::/48', from: '2001:db8:3000::/48', reject: true}", "");
    expect_broker(&mut rig, SECOND, OTHER_BROKER);
}

#[test]
fn a_source_whose_tunnel_is_silent_takes_the_route_for_all() {
    let mut rig = two_brokers("", "probe: 5");
    rig.wait(5.0);
    rig.sent();
    expect_broker(&mut rig, SECOND, REMOTE);
}
