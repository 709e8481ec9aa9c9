//! What the replay tests share.

mod captures;
mod devices;
mod fragments;
mod log;
mod messages;
pub mod packets;
mod rig;
pub mod scene;

pub use captures::shared_capture;
pub use fragments::*;
pub use log::logged;
pub use messages::*;
pub use packets::*;
pub use rig::*;
pub use sixway_dataplane::DropReason::*;

/// Two dual-stack ports, with default routes to a static gateway on `wan` and one static host on `lan`.
/// Tests append to it, and `routes` comes last so that they can add to that too.
pub const BASE: &str = r#"
ports:
  wan: {device: eth0, mac: "02:00:00:00:00:01", addresses: [192.0.2.1/24, "2001:db8::1/64"]}
  lan: {device: eth1, mac: "02:00:00:00:00:02", addresses: [203.0.113.1/24, "2001:db8:1::1/64"]}
neighbors:
  - {address: 192.0.2.254, mac: "02:00:00:00:00:fe"}
  - {address: "2001:db8::fe", mac: "02:00:00:00:00:fe"}
  - {address: 203.0.113.10, mac: "02:00:00:00:00:10"}
  - {address: "2001:db8:1::10", mac: "02:00:00:00:00:10"}
routes:
  - {to: 0.0.0.0/0, via: 192.0.2.254}
  - {to: "::/0", via: "2001:db8::fe"}
"#;

pub const WAN: Mac = [2, 0, 0, 0, 0, 1];
pub const LAN: Mac = [2, 0, 0, 0, 0, 2];
pub const GATEWAY: Mac = [2, 0, 0, 0, 0, 0xfe];
pub const HOST: Mac = [2, 0, 0, 0, 0, 0x10];
