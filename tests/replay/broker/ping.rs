//! `sixway ping`. The lab tests have Linux answer it.

use sixway_control::stack::ping::{AnswerKind, Ping};

use super::*;

fn ping(rig: &mut Rig, mut keys: Value) -> Result<String, String> {
    for (key, default) in [("count", 1), ("size", 4), ("hop_limit", 64)] {
        keys.as_object_mut().unwrap().entry(key).or_insert(default.into());
    }
    request(rig, json!({"ping": keys}), "")
}

#[test]
fn a_request_takes_the_routes_with_the_source_size_and_hop_limit_given() {
    let Broker { rig, .. } = &mut Broker::with_alice();
    let error = ping(rig, json!({"address": ALICE, "source": WAN6, "size": 3, "hop_limit": 9})).unwrap_err();
    assert!(error.contains("did not answer"), "{error}");
    let [(_, frame)] = &rig.sent()[..] else { panic!("one request is sent") };
    let identifier = &frame[14 + 20 + 44..][..2];
    let request = icmp6(WAN6, ALICE, 9, (128, 0), &[identifier, &[0, 1], &[0, 1, 2]].concat());
    assert_eq!(without_identification(frame)[14..], outbound(&request));
}

#[test]
fn what_cannot_be_pinged_is_refused_with_nothing_sent() {
    let mut rig = Rig::with("");
    for (keys, problem) in [
        (json!({"address": "fe80::1"}), "could be on any link"),
        (json!({"address": "fe80::1", "zone": "nonesuch"}), "no port or tunnel named"),
        (json!({"address": DISTANT, "zone": "wan"}), "found by the routes"),
        (json!({"address": "255.255.255.255"}), "cannot be pinged"),
        (json!({"address": LOCAL}), "own address"),
        (json!({"address": DISTANT, "source": NATIVE}), "no address of this box"),
        (json!({"address": DISTANT, "source": LOCAL}), "no address of this box"),
        (json!({"address": DISTANT, "size": 9001}), "out of range"),
    ] {
        let error = ping(&mut rig, keys).unwrap_err();
        assert!(error.contains(problem), "{error}");
        rig.expect_sent(&[]);
    }
}

#[test]
fn only_its_own_replies_and_errors_answer_a_ping() {
    let mut rig = Rig::with("");
    let (source, destination) = (WAN6.parse().unwrap(), DISTANT.parse().unwrap());
    let stack = &mut rig.simulation.supervisor.stack;
    let identifier = stack.begin_ping(Ping { source, destination, link: None, data_len: 0, hop_limit: 64 });
    let echo = |kind, from, to, identifier: u16| {
        icmp6(from, to, 60, (kind, 0), &[identifier.to_be_bytes(), [0, 1]].concat())
    };
    for packet in [
        echo(129, DISTANT, WAN6, identifier ^ 1),
        error6("2001:db8::fe", TIME_EXCEEDED, 0, &echo(128, WAN6, NATIVE, identifier)),
        error6("2001:db8::fe", TIME_EXCEEDED, 0, &echo(128, WAN6, DISTANT, identifier)),
        echo(129, DISTANT, WAN6, identifier),
    ] {
        rig.arrive(Wan, &packet);
    }
    let answers = rig.simulation.supervisor.stack.take_ping_answers(identifier);
    assert_eq!(
        Vec::from_iter(answers.iter().map(|answer| answer.kind)),
        [AnswerKind::Error { kind: 3, code: 0, parameter: 0 }, AnswerKind::Reply { len: 8, hop_limit: 60 }]
    );
}
