//! Advertised prefixes: those that are not on-link, and more than the list holds.

use super::link::*;
use super::redirects::redirect;

fn with_l_flag_clear() -> Rig {
    let mut rig = Rig::new(PROXY);
    (0..2).for_each(|_| R.advertises(&mut rig, 0, 9000, &off_link_prefix_option(PREFIX)));
    rig.wait(3.0);
    [A, B, C].into_iter().for_each(|host| host.goes_by(&mut rig, FAR, R));
    rig
}

#[test]
fn what_a_host_sent_to_the_router_goes_there_and_comes_back() {
    let mut rig = with_l_flag_clear();
    A.goes_fast_by(&mut rig, "2001:db8::99", R);
    for peer in [C, B] {
        A.goes_fast_by(&mut rig, peer.address, R);
        // The router sends it back with A's address as its source, which does not move A.
        A.on("wan").goes_fast_by(&mut rig, peer.address, peer);
        assert_eq!(A.on("wan").state(&rig), None);
    }
    assert_eq!(crate::reload::show(&mut rig, "proxy".into())[0]["off_link_prefixes"][0], "2001:db8::/64");
}

#[test]
fn hosts_on_one_segment_reach_each_other_in_a_prefix_that_they_may_not_know_to_be_on_link() {
    let only_configured = (format!("{PROXY}    prefixes: [2001:db8::/64]"), Vec::new(), Vec::new());
    let flag_withdrawn = (PROXY.into(), prefix_option(PREFIX, 86400, 14400), off_link_prefix_option(PREFIX));
    for (yaml, first, second) in [only_configured, flag_withdrawn] {
        let mut rig = Rig::new(&yaml);
        [first, second].iter().for_each(|options| R.advertises(&mut rig, 0, 9000, options));
        rig.wait(3.0);
        [A, B, C].into_iter().for_each(|host| host.goes_by(&mut rig, FAR, R));
        A.goes_fast_by(&mut rig, B.address, B);
        A.goes_fast_by(&mut rig, C.address, R);
        A.on("wan").goes_fast_by(&mut rig, C.address, C);
        assert_eq!(A.on("wan").state(&rig), None);
    }
}

#[test]
fn neighbor_discovery_still_goes_to_the_neighbor() {
    let mut rig = with_l_flag_clear();
    let probe = solicitation(A.address, B.address, B.address, None);
    A.sends(&mut rig, &probe);
    rig.expect_sent(&[B.gets(&probe)]);
}

#[test]
fn a_redirect_joins_two_segments_and_cuts_off_no_host_that_has_not_had_it() {
    let mut rig = with_l_flag_clear();
    for peer in [B, C] {
        R.sends(&mut rig, &redirect(R, peer.address, peer.address, Some(mac_of("wan"))));
    }
    A.goes_fast_by(&mut rig, B.address, B);
    A.goes_fast_by(&mut rig, C.address, R);
}

/// RFC 4861 §6.3.4.
#[test]
fn a_clear_flag_does_not_end_an_on_link_lifetime() {
    let mut rig = with_l_flag_clear();
    R.advertises(&mut rig, 0, 9000, &prefix_option(PREFIX, 2, 2));
    R.advertises(&mut rig, 0, 9000, &off_link_prefix_option(PREFIX));
    A.goes_by(&mut rig, B.address, B);
    rig.wait(2.0);
    A.goes_by(&mut rig, B.address, R);
}

#[test]
fn each_days_prefix_works_and_so_does_one_that_is_still_advertised() {
    let mut rig = populated();
    for day in 1..=20 {
        rig.wait(86_400.0);
        let options =
            [PREFIX, &format!("2001:db8:{day}::")].map(|it| prefix_option(it, 30 * 86_400, 7 * 86_400));
        R.advertises(&mut rig, 0, 9000, &options.concat());
        for host in [Station { address: format!("2001:db8:{day}::a").leak(), ..A }, B] {
            host.goes_by(&mut rig, FAR, R);
            FROM_AFAR.reaches(&mut rig, host);
        }
    }
    assert_eq!(rig.simulation.fib().proxies[0].prefixes.len(), 16);
}
