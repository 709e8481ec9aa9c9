//! `sixway ping`, answered by Linux.

use crate::support::*;

#[test]
fn it_reaches_hosts_of_both_families_and_says_why_it_does_not() {
    let lab = Tunneled::new();
    lab.host.sh("ip address add 10.0.0.2/24 dev eth0; ip address add fe80::2/64 dev eth0");
    let (near, _far) = lab.start(&NEAR.replace("addresses: [\"", "addresses: [10.0.0.1/24, \""));
    lab.host.reach(FAR_HOST);
    for (words, expected) in [
        (FAR_HOST, "seq=1: 64 bytes from 2001:db8:2::2, hop limit 63"),
        ("2001:db8:1::2 --size 2000", "2008 bytes from 2001:db8:1::2"),
        ("10.0.0.2 --size 0 --source 10.0.0.1", "8 bytes from 10.0.0.2, hop limit 64"),
        ("fe80::2%lan", "bytes from fe80::2"),
        ("fe80::c000:202%branch", "bytes from fe80::c000:202"),
    ] {
        let printed = near.run(&format!("ping -n 1 {words}"));
        assert!(printed.contains(expected) && printed.contains("1 sent, 1 answered"), "{printed}");
    }
    for (words, expected) in [
        ("--hop-limit 1 2001:db8:2::2", "seq=1: time exceeded, from 2001:db8:2::1"),
        ("2001:db8:9::1", "seq=1: not sent: no_route"),
    ] {
        let output = near.command(&format!("ping -n 1 {words}")).output().unwrap();
        assert!(String::from_utf8_lossy(&output.stdout).contains(expected), "{output:?}");
        assert_eq!(output.status.code(), Some(1));
    }
}
