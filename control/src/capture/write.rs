//! Writes pcap for `replay --out`, and pcapng for `trace -w`.

use std::fs::File;
use std::io::{self, BufWriter};
use std::path::Path;

use pcap_file::pcap::{PcapHeader, PcapPacket, PcapWriter};
use pcap_file::pcapng::PcapNgWriter;
use pcap_file::pcapng::blocks::enhanced_packet::{EnhancedPacketBlock, EnhancedPacketOption};
use pcap_file::pcapng::blocks::interface_description::{
    InterfaceDescriptionBlock, InterfaceDescriptionOption,
};
use pcap_file::pcapng::blocks::opt_common::CommonOption;
use pcap_file::{DataLink, Endianness};
use sixway_dataplane::Time;

use super::Direction;

/// What tcpdump takes for "whole frames".
const SNAP_LEN: u32 = 262_144;

/// Writes Ethernet frames as pcap, in microseconds and little-endian, which every tool reads.
pub struct Writer(PcapWriter<BufWriter<File>>);

impl Writer {
    pub fn create(path: &Path) -> io::Result<Self> {
        let header =
            PcapHeader { snaplen: SNAP_LEN, endianness: Endianness::Little, ..PcapHeader::default() };
        PcapWriter::with_header(BufWriter::new(File::create(path)?), header)
            .map(Self)
            .map_err(io::Error::other)
    }

    pub fn write(&mut self, time: Time, frame: &[u8]) -> io::Result<()> {
        let packet =
            PcapPacket::new(time - Time::default(), frame.len() as u32, frame).map_err(io::Error::other)?;
        self.0.write_packet(&packet).map(drop).map_err(io::Error::other)
    }

    pub fn finish(mut self) -> io::Result<()> {
        self.0.flush().map_err(io::Error::other)
    }
}

/// Makes pcapng in memory, with an interface for each port and a comment on each packet.
pub struct TraceWriter {
    writer: PcapNgWriter<Vec<u8>>,
    ports: Vec<String>,
}

impl TraceWriter {
    pub fn new() -> io::Result<Self> {
        Ok(Self { writer: PcapNgWriter::new(Vec::new()).map_err(io::Error::other)?, ports: Vec::new() })
    }

    /// `len` is that of the whole frame, of which `frame` may be the start.
    pub fn write(
        &mut self,
        port: &str,
        time: Time,
        frame: &[u8],
        len: usize,
        comment: &str,
    ) -> io::Result<()> {
        let packet = EnhancedPacketBlock {
            interface_id: self.interface(port)?,
            timestamp: time - Time::default(),
            original_len: len as u32,
            data: frame.into(),
            options: vec![
                // So that replay does not take a frame with a forged source for one that the box sent.
                EnhancedPacketOption::Flags(Direction::INBOUND_FLAG),
                EnhancedPacketOption::Common(CommonOption::Comment(comment.into())),
            ],
        };
        self.writer.write_pcapng_block(packet).map(drop).map_err(io::Error::other)
    }

    fn interface(&mut self, port: &str) -> io::Result<u32> {
        if let Some(known) = self.ports.iter().position(|name| name == port) {
            return Ok(known as u32);
        }
        let mut interface = InterfaceDescriptionBlock::new(DataLink::ETHERNET, SNAP_LEN);
        interface.options.push(InterfaceDescriptionOption::IfName(port.into()));
        self.writer.write_pcapng_block(interface).map_err(io::Error::other)?;
        self.ports.push(port.to_owned());
        Ok(self.ports.len() as u32 - 1)
    }

    /// The bytes of the file since the last call.
    pub fn take(&mut self) -> Vec<u8> {
        std::mem::take(self.writer.get_mut())
    }
}
