//! Two hosts that reach each other through a tunnel between two instances.

use super::{Namespace, Sixway};

pub const FAR_HOST: &str = "2001:db8:2::2";

/// The near instance. Tests append tunnels to it.
pub const NEAR: &str = r#"
ports:
  lan: {device: lan, addresses: ["2001:db8:1::1/64"]}
  wan: {device: wan, addresses: [192.0.2.1/24]}
tunnels:
  branch: {local: 192.0.2.1, remote: 192.0.2.2, routes: ["2001:db8:2::/48"]}
"#;

pub struct Tunneled {
    pub host: Namespace,
    pub near: Namespace,
    pub far: Namespace,
    pub far_host: Namespace,
}

impl Tunneled {
    pub fn new() -> Self {
        let (near, far) = (Namespace::for_sixway(), Namespace::for_sixway());
        let (host, far_host) = (Namespace::new(), Namespace::new());
        near.connect("wan", &far, "wan");
        for (router, host, subnet) in [(&near, &host, "2001:db8:1:"), (&far, &far_host, "2001:db8:2:")] {
            router.connect("lan", host, "eth0");
            host.sh(&format!("ip address add {subnet}:2/64 dev eth0; ip route add default via {subnet}:1"));
        }
        Self { host, near, far, far_host }
    }

    /// The near instance, and the far one, which mirrors it.
    pub fn start(&self, near: &str) -> (Sixway<'_>, Sixway<'_>) {
        (Sixway::start(&self.near, near), Sixway::start(&self.far, &mirrored(near)))
    }
}

/// The far instance's file, from the near one's.
pub fn mirrored(near: &str) -> String {
    let swap = |text: &str, a, b| text.replace(a, "\0").replace(b, a).replace('\0', b);
    swap(&swap(near, "192.0.2.1", "192.0.2.2"), "2001:db8:1:", "2001:db8:2:")
}
