//! Scripts that pass traffic, and fail if any is lost. They run alike in a guest and in a namespace.

/// Gives each client 600 kB over TCP. By default socat gives up half a second after `seq` has ended.
pub const SERVER: &str = "socat -t 60 -U TCP6-LISTEN:7000,fork,reuseaddr EXEC:'seq 100000'";

pub fn download(address: &str) -> String {
    format!(
        r#"[ "$(socat -u -T 60 TCP6:[{address}]:7000,connect-timeout=30,retry=10 - | cksum)" = "$(seq 100000 | cksum)" ]"#
    )
}

/// Three, one at a time: once ping has had a reply, it gives the last only two round trips.
pub fn ping(address: &str, size: u16) -> String {
    format!("for _ in 1 2 3; do ping -n -c 1 -W 20 -s {size} {address}; done")
}

/// Pings until one is answered: discovering a path's MTU costs the packets that were too big.
pub fn find_path(address: &str, size: u16) -> String {
    format!("timeout 60 sh -c 'until ping -n -c 1 -W 1 -s {size} {address} >/dev/null; do sleep 0.1; done'")
}
