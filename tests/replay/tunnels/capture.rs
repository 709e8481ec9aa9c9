//! Another implementation's packets: two routers that ping over a tunnel between private addresses.

use super::*;

const CAPTURED_ROUTER: &str = r#"
ports:
  wan: {device: eth0, mac: "c2:01:42:02:00:00", addresses: [10.0.0.2/24]}
neighbors:
  - {address: 10.0.0.1, mac: "c2:00:42:02:00:00"}
tunnels:
  peer: {local: 10.0.0.2, remote: 10.0.0.1, addresses: ["2001:db8:0:1::2/64"], ttl: 255}
"#;

#[test]
fn captured_echo_requests_get_the_captured_replies() {
    let Some(packets) = shared_capture("ping6-in-ipv4.pcap") else { return };
    assert_eq!(packets.len(), 10);
    let mut rig = Rig::new(CAPTURED_ROUTER);
    for [request, reply] in packets.as_chunks().0 {
        assert_eq!(rig.receive("wan", &request.frame), Consumed);
        let sent: Vec<_> = rig.sent().iter().map(|(_, frame)| without_identification(frame)).collect();
        assert_eq!(sent, [without_identification(&reply.frame)]);
    }
}
