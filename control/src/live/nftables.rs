//! Keeps Linux from refusing the tunnel packets that sixway takes on a shared interface.
//!
//! Linux gets them too. Once its `tunnel4` module is loaded, it answers those that match no tunnel of its own with
//! Port Unreachable. Dropping those errors, and not the packets, leaves Linux's own tunnels working.

use std::io;

use netlink_packet_core::{NLM_F_CREATE, NLM_F_REQUEST, NetlinkHeader, NetlinkMessage, NetlinkPayload};
use netlink_packet_netfilter::nftables::{
    ChainAttribute, ChainMessage, Cmp, DataAttribute, Expressions, Hook, Immediate, InetHookNumber, Meta,
    MetaKey, NfTablesMessage, Operator, Payload, Register, RuleAttribute, RuleMessage, TableAttribute,
    TableFlags, TableMessage, Verdict, VerdictAttribute,
};
use netlink_packet_netfilter::none::ControlMessage;
use netlink_packet_netfilter::{NetfilterHeader, NetfilterMessage, NetfilterProtoFamily};
use netlink_sys::Socket;
use netlink_sys::protocols::NETLINK_NETFILTER;
use nix::libc;
use nix::net::if_::{if_indextoname, if_nametoindex};
use sixway_config::{Attachment, Config};

const CHAIN: &str = "output";
const DESTINATION_UNREACHABLE: u8 = 3;
/// Protocol and Port Unreachable, and the two ways in which a firewall says "prohibited". The other codes are
/// about packets that Linux forwards.
const REFUSALS: [u8; 4] = [2, 3, 10, 13];
/// From the start of the ICMP header.
const QUOTED_PROTOCOL_OFFSET: u32 = 8 + 9;

/// An nftables table. Linux lets nobody else change it, and removes it when the socket closes, even by `kill -9`.
pub(super) struct RefusalFilter {
    _owner: Socket,
}

impl RefusalFilter {
    /// One for each shared port. Needs Linux 5.13.
    pub fn for_ports(config: &Config) -> io::Result<Vec<Self>> {
        let filters = config.ports.iter().filter_map(|port| match &port.attachment {
            Attachment::Device(device) if port.shared => Some(Self::install(device.as_str())),
            _ => None,
        });
        filters.collect()
    }

    /// It goes by the interface's name, so the interface may come and go.
    fn install(interface: &str) -> io::Result<Self> {
        // A rule does not match an alternative name.
        let main_name = if_nametoindex(interface).and_then(if_indextoname);
        let interface = main_name.as_ref().map_or(interface.as_bytes(), |name| name.as_bytes());
        let mut socket = Socket::new(NETLINK_NETFILTER)?;
        // No other socket has this number. In a restart, two processes each have a table.
        let table = format!("sixway-{}", socket.bind_auto()?.port_number());
        let changes = [new_table(&table), new_chain(&table)];
        let rules = REFUSALS.map(|code| new_rule(&table, drop_refusal(interface, code)));
        socket.send(&batch(changes.into_iter().chain(rules)), 0)?;

        // Linux has done all of it or none by now, and answers only if it failed.
        let mut reply = Vec::with_capacity(4096);
        match socket.recv(&mut reply, libc::MSG_DONTWAIT) {
            Err(error) if error.kind() == io::ErrorKind::WouldBlock => Ok(Self { _owner: socket }),
            Err(error) => Err(error),
            Ok(_) => {
                Err(match NetlinkMessage::<NetfilterMessage>::deserialize(&reply).map(|it| it.payload) {
                    Ok(NetlinkPayload::Error(error)) => error.to_io(),
                    _ => io::ErrorKind::InvalidData.into(),
                })
            }
        }
    }
}

/// `oifname INTERFACE icmp type destination-unreachable icmp code CODE @th,136,8 41 drop`
fn drop_refusal(interface: &[u8], code: u8) -> Vec<Expressions> {
    let mut name = interface.to_vec();
    name.resize(libc::IFNAMSIZ, 0);
    let verdict = DataAttribute::Verdict(vec![VerdictAttribute::Code(Verdict::Other(libc::NF_DROP as u32))]);
    vec![
        load_meta(MetaKey::L4Proto),
        equals(&[libc::IPPROTO_ICMP as u8]),
        load_meta(MetaKey::Oifname),
        equals(&name),
        load_icmp_byte(0),
        equals(&[DESTINATION_UNREACHABLE]),
        load_icmp_byte(1),
        equals(&[code]),
        load_icmp_byte(QUOTED_PROTOCOL_OFFSET),
        equals(&[libc::IPPROTO_IPV6 as u8]),
        Expressions::Immediate(vec![
            Immediate::DestinationRegister(Register::Verdict),
            Immediate::Data(verdict),
        ]),
    ]
}

fn load_meta(key: MetaKey) -> Expressions {
    Expressions::Meta(vec![Meta::Key(key), Meta::DestinationRegister(Register::Reg1)])
}

fn load_icmp_byte(offset: u32) -> Expressions {
    Expressions::Payload(vec![
        Payload::Base(libc::NFT_PAYLOAD_TRANSPORT_HEADER as u32),
        Payload::Offset(offset),
        Payload::Len(1),
        Payload::DestinationRegister(Register::Reg1),
    ])
}

fn equals(value: &[u8]) -> Expressions {
    let value = DataAttribute::Value(value.to_vec());
    Expressions::Cmp(vec![Cmp::SourceRegister(Register::Reg1), Cmp::Op(Operator::Equal), Cmp::Data(value)])
}

fn new_table(table: &str) -> NfTablesMessage {
    let attributes = vec![TableAttribute::Name(table.to_owned()), TableAttribute::Flags(TableFlags::Owner)];
    NfTablesMessage::NewTable(TableMessage { attributes })
}

fn new_chain(table: &str) -> NfTablesMessage {
    let attributes = vec![
        ChainAttribute::Table(table.to_owned()),
        ChainAttribute::Name(CHAIN.to_owned()),
        ChainAttribute::Type("filter".to_owned()),
        ChainAttribute::Hook(vec![Hook::Number(InetHookNumber::LocalOut.into()), Hook::Priority(0)]),
    ];
    NfTablesMessage::NewChain(ChainMessage { attributes })
}

fn new_rule(table: &str, expressions: Vec<Expressions>) -> NfTablesMessage {
    let attributes = vec![
        RuleAttribute::Table(table.to_owned()),
        RuleAttribute::Chain(CHAIN.to_owned()),
        RuleAttribute::Expressions(expressions.into_iter().map(Into::into).collect()),
    ];
    NfTablesMessage::NewRule(RuleMessage { attributes })
}

fn batch(changes: impl Iterator<Item = NfTablesMessage>) -> Vec<u8> {
    let mark = |mark: ControlMessage| {
        let header = NetfilterHeader::new(NetfilterProtoFamily::Unspec, 0, libc::NFNL_SUBSYS_NFTABLES as u16);
        encode(NetfilterMessage::new(header, mark), 0)
    };
    let changes = changes.flat_map(|change| {
        let header = NetfilterHeader::new(NetfilterProtoFamily::IPv4, 0, 0);
        encode(NetfilterMessage::new(header, change), NLM_F_CREATE)
    });
    [mark(ControlMessage::BatchBegin), changes.collect(), mark(ControlMessage::BatchEnd)].concat()
}

fn encode(message: NetfilterMessage, flags: u16) -> Vec<u8> {
    let mut message = NetlinkMessage::new(NetlinkHeader::default(), message.into());
    message.header.flags = NLM_F_REQUEST | flags;
    message.finalize();
    let mut bytes = vec![0; message.buffer_len()];
    message.serialize(&mut bytes);
    bytes
}
