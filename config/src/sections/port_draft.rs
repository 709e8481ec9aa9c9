//! A port that is still being read. It keeps its index even if it has mistakes.

use ipnet::IpNet;

use crate::defaults::{self, IPV6_MIN_MTU};
use crate::error::quoted;
use crate::model::{Attachment, Port};
use crate::reader::{Located, Section};
use crate::values;

pub struct Draft<'a> {
    pub name: &'a str,
    pub section: Section<'a>,
    pub attachment: Option<Attachment>,
    pub shared: bool,
    pub addresses: Vec<IpNet>,
    /// Its own, or else its parent's.
    pub mtu: Option<Located<'a, u16>>,
}

impl Draft<'_> {
    /// `reason` completes "port "x" ...".
    pub fn check_carries_ipv6(&self, reason: &str) {
        if let Some((mtu, field)) = self.mtu
            && mtu < IPV6_MIN_MTU
        {
            let problem = format!("{mtu} is too small for IPv6, and port {} {reason}", quoted(self.name));
            field.error(problem, format!("IPv6 needs an MTU of at least {IPV6_MIN_MTU}"));
        }
    }

    pub fn mtu(&self) -> u16 {
        self.mtu.map_or(defaults::PORT_MTU, |(mtu, _)| mtu)
    }

    pub fn finish(self) -> Option<Port> {
        let mtu = self.mtu();
        let mac = self.section.parse("mac", values::mac);
        let host = self.section.parse("host", values::interface_name);
        let answer_for = self.section.list("answer-for", values::only_v6(values::prefix));
        let Self { name, attachment, shared, addresses, .. } = self;
        Some(Port {
            name: name.to_owned(),
            attachment: attachment?,
            shared,
            mac,
            mtu,
            addresses,
            host,
            answer_for,
        })
    }
}
