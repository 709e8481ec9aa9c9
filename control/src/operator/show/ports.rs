//! `show ports`

use std::io::{self, Write};
use std::net::IpAddr;

use serde::Serialize;
use sixway_config::Attachment;
use sixway_dataplane::PortId;
use sixway_dataplane::wire::ethernet::Mac;
use sixway_dpdk::MemberStatus;

use crate::operator::Snapshot;
use crate::operator::table::Column::{self, Number, Text};
use crate::operator::table::{self, Row, cells, list, or_dash, up_or_down};

/// A VLAN has no device, and so none of the device's facts.
#[derive(Serialize)]
struct Port<'a> {
    name: &'a str,
    device: Option<&'a str>,
    driver: Option<&'a str>,
    parent: Option<&'a str>,
    vlan: Option<u16>,
    host: Option<&'a str>,
    link: &'static str,
    speed_mbps: Option<u32>,
    mac: String,
    mtu: u16,
    addresses: Vec<String>,
    /// Those that another node claims too.
    duplicates: Vec<Duplicate>,
    rx_packets: u64,
    rx_bytes: u64,
    tx_packets: u64,
    tx_bytes: u64,
    rx_missed: Option<u64>,
    rx_errors: Option<u64>,
    rx_no_buffer: Option<u64>,
    tx_errors: Option<u64>,
    /// Empty unless it is a bond.
    members: Vec<Member<'a>>,
}

#[derive(Serialize)]
struct Member<'a> {
    device: &'a str,
    driver: &'a str,
    link: &'static str,
    speed_mbps: Option<u32>,
    /// `active` if it carries traffic, `waiting` if only LACP keeps it from that, or `down`.
    state: &'static str,
    partner: Option<String>,
    rx_packets: u64,
    rx_discarded: u64,
    tx_packets: u64,
}

impl<'a> Member<'a> {
    fn of(status: &'a MemberStatus) -> Self {
        Self {
            device: &status.device,
            driver: &status.driver,
            link: up_or_down(status.link.up),
            speed_mbps: Some(status.link.speed_mbps).filter(|&speed| speed > 0),
            state: match (status.is_active, status.link.up) {
                (true, _) => "active",
                (false, true) => "waiting",
                (false, false) => "down",
            },
            partner: status.partner.map(|mac| Mac::from(mac).to_string()),
            rx_packets: status.rx_packets,
            rx_discarded: status.rx_discarded,
            tx_packets: status.tx_packets,
        }
    }
}

#[derive(Serialize)]
struct Duplicate {
    address: IpAddr,
    mac: String,
}

impl Row for Port<'_> {
    const COLUMNS: &'static [Column] = &[
        Text("PORT"),
        Text("DEVICE"),
        Text("LINK"),
        Text("MAC"),
        Number("MTU"),
        Number("RX-PACKETS"),
        Number("RX-BYTES"),
        Number("TX-PACKETS"),
        Number("TX-BYTES"),
        Number("MISSED"),
        Number("ERRORS"),
        Text("ADDRESSES"),
    ];

    fn cells(&self) -> Vec<String> {
        let vlan = self.parent.zip(self.vlan).map(|(parent, vlan)| format!("{parent}.{vlan}"));
        let duplicates = self.duplicates.iter().map(|it| format!("({} also at {})", it.address, it.mac));
        let members = self.members.iter().map(|member| format!("{}({})", member.device, member.state));
        let bond = (!self.members.is_empty()).then(|| Vec::from_iter(members).join("+"));
        cells![
            self.name,
            or_dash(bond.as_deref().or(self.device).or(vlan.as_deref())),
            self.link,
            self.mac,
            self.mtu,
            self.rx_packets,
            self.rx_bytes,
            self.tx_packets,
            self.tx_bytes,
            or_dash(self.rx_missed),
            or_dash(self.rx_errors.zip(self.tx_errors).map(|(rx, tx)| rx + tx)),
            list(self.addresses.iter().cloned().chain(duplicates)),
        ]
    }
}

pub fn write(snapshot: &Snapshot, json: bool, out: &mut impl Write) -> io::Result<()> {
    table::write(out, json, snapshot.ports().map(|(id, settings)| row(snapshot, id, settings)))
}

fn row<'a>(snapshot: &'a Snapshot, id: PortId, settings: &'a sixway_config::Port) -> Port<'a> {
    let (port, facts) = (snapshot.interfaces.port(id), snapshot.process.devices.get(id.index()));
    let (device, parent, vlan) = match settings.attachment {
        Attachment::Device(ref device) => (Some(device.as_str()), None, None),
        Attachment::Vlan { parent, id } => {
            (None, Some(snapshot.compiled.config.ports[parent].name.as_str()), Some(id))
        }
    };
    let (rx, tx) = (snapshot.totals.rx[id.index()], snapshot.totals.tx[id.index()]);
    let addresses =
        port.ipv4.iter().map(ToString::to_string).chain(port.ipv6.iter().map(ToString::to_string));
    let duplicates = snapshot.duplicates.iter().filter(|duplicate| duplicate.port == id);
    Port {
        name: &settings.name,
        device,
        driver: facts.map(|facts| facts.driver.as_str()),
        parent,
        vlan,
        host: settings.host.as_deref(),
        link: up_or_down(snapshot.is_link_up(id)),
        speed_mbps: facts.map(|facts| facts.speed_mbps).filter(|&speed| speed > 0),
        mac: port.mac.to_string(),
        mtu: port.mtu,
        addresses: addresses.collect(),
        duplicates: duplicates.map(|it| Duplicate { address: it.address, mac: it.mac.to_string() }).collect(),
        rx_packets: rx.packets,
        rx_bytes: rx.bytes,
        tx_packets: tx.packets,
        tx_bytes: tx.bytes,
        rx_missed: facts.map(|facts| facts.stats.rx_missed),
        rx_errors: facts.map(|facts| facts.stats.rx_errors),
        rx_no_buffer: facts.map(|facts| facts.stats.rx_no_buffer),
        tx_errors: facts.map(|facts| facts.stats.tx_errors),
        members: facts.iter().flat_map(|facts| &facts.members).map(Member::of).collect(),
    }
}
