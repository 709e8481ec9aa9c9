//! Scripts that pass traffic, and fail if any is lost. They run alike in a guest and in a namespace.

/// Gives each client 600 kB over TCP.
pub const SERVER: &str = "socat -U TCP6-LISTEN:7000,fork,reuseaddr EXEC:'seq 100000'";

pub fn download(address: &str) -> String {
    format!(
        r#"[ "$(socat -u -T 60 TCP6:[{address}]:7000,connect-timeout=30,retry=10 - | cksum)" = "$(seq 100000 | cksum)" ]"#
    )
}

pub fn ping(address: &str, size: u16) -> String {
    format!(
        "ping -n -c 3 -i 0.05 -W 20 -s {size} {address} | awk '1; / 3 received/ {{ all = 1 }} END {{ exit !all }}'"
    )
}

/// Pings until one is answered: discovering a path's MTU costs the packets that were too big.
pub fn find_path(address: &str, size: u16) -> String {
    format!("timeout 30 sh -c 'until ping -n -c 1 -W 0.5 -s {size} {address} >/dev/null; do sleep 0.1; done'")
}
