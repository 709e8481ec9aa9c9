//! Fragmenting the IPv4 that is forwarded (RFC 791 §3.2).

use crate::support::scene::*;

fn narrow_wan() -> Rig {
    Rig::new(&BASE.replace("device: eth0", "device: eth0, mtu: 1300"))
}

#[test]
fn ipv4_without_df_is_fragmented_and_so_are_its_fragments() {
    let mut rig = narrow_wan();
    let whole = |ttl| edit4(&datagram4(NATIVE4, REMOTE, ttl, 2980), |header| header[4] = 0x12);
    for (arrives, leave) in [(0..1480, [0..1280, 1280..1480]), (1480..2960, [1480..2760, 2760..2960])] {
        assert_eq!(rig.arrive(Lan, &fragment4(&whole(64), arrives)), rig.forwarded("wan"));
        rig.expect_sent(&leave.map(|part| ("wan", frame(WAN, GATEWAY, &fragment4(&whole(63), part)))));
    }
}

#[test]
fn only_options_with_the_copied_bit_are_in_later_fragments() {
    let mut rig = narrow_wan();
    let (record_route, router_alert, data) = ([7, 3, 4, 1], [0x94, 4, 0, 0], filler(1400));
    let packet = |options: &[u8], ttl, field: u16, data| {
        let packet = ipv4(NATIVE4, REMOTE, 253, data, |header| {
            (header.options, header.time_to_live) = (options.try_into().unwrap(), ttl);
        });
        edit4(&packet, |header| header[6..8].copy_from_slice(&field.to_be_bytes()))
    };
    let both = [record_route, router_alert].concat();
    rig.arrive(Lan, &packet(&both, 64, 0, &data));
    rig.expect_out(
        Wan,
        &[packet(&both, 63, 0x2000, &data[..1272]), packet(&router_alert, 63, 159, &data[1272..])],
    );
}

#[test]
fn fragments_that_find_no_buffer_are_a_counted_drop() {
    let mut rig = narrow_wan();
    rig.simulation.world().is_pool_empty = true;
    rig.drops(Lan, &datagram4(NATIVE4, REMOTE, 64, 1500), NoBuffer);
}
