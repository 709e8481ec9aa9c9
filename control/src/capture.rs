//! Capture files: reads what tcpdump and Wireshark save, and writes pcap and pcapng.

use std::fs::File;
use std::io::{self, BufWriter, Read};
use std::path::Path;
use std::time::Duration;

use pcap_file::pcap::{PcapHeader, PcapPacket, PcapReader, PcapTsResolution, PcapWriter};
use pcap_file::pcapng::blocks::enhanced_packet::{EnhancedPacketBlock, EnhancedPacketOption};
use pcap_file::pcapng::blocks::interface_description::{
    InterfaceDescriptionBlock, InterfaceDescriptionOption,
};
use pcap_file::pcapng::blocks::opt_common::CommonOption;
use pcap_file::pcapng::{Block, PcapNgReader, PcapNgWriter};
use pcap_file::{DataLink, Endianness};
use sixway_dataplane::Time;

const PCAPNG_MAGIC: [u8; 4] = [0x0a, 0x0d, 0x0d, 0x0a];
const GZIP_MAGIC: [u8; 2] = [0x1f, 0x8b];
/// What tcpdump takes for "whole frames".
const SNAP_LEN: u32 = 262_144;

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error(transparent)]
    Io(#[from] io::Error),
    #[error("it is not a pcap or pcapng file\n  help: save it from Wireshark, or with `tcpdump -w`")]
    NotACapture,
    #[error("it is compressed\n  help: unpack it with `gunzip` first")]
    Compressed,
    #[error("its link type is {0:?} ({number}), not Ethernet\n  help: capture on one Ethernet interface, and not on `any`", number = u32::from(*.0))]
    LinkType(DataLink),
    #[error(
        "packet {number} is truncated to {captured} of its {original} bytes\n  help: capture whole frames, as `tcpdump -s 0` does"
    )]
    Truncated { number: usize, captured: usize, original: u32 },
    #[error("packet {0} is stamped after the year 2106\n  help: shift the times with `editcap -t`")]
    FarFuture(usize),
    #[error(
        "the file is damaged or truncated after packet {packets}: {cause}\n  help: `editcap` saves the part that is whole"
    )]
    Damaged { packets: usize, cause: String },
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Packet {
    /// Since 1970.
    pub time: Time,
    pub frame: Vec<u8>,
}

/// Reads pcap, in either byte order and precision, or pcapng.
pub fn read(mut input: impl Read) -> Result<Vec<Packet>, Error> {
    let mut magic = Vec::new();
    input.by_ref().take(4).read_to_end(&mut magic)?;
    let (whole, mut packets) = (magic.as_slice().chain(input), Packets::default());
    if magic == PCAPNG_MAGIC {
        read_pcapng(whole, &mut packets)?;
    } else if magic.starts_with(&GZIP_MAGIC) {
        return Err(Error::Compressed);
    } else {
        read_pcap(whole, &mut packets)?;
    }
    Ok(packets.0)
}

#[derive(Default)]
struct Packets(Vec<Packet>);

impl Packets {
    /// A packet that has no `time` takes that of the one before.
    fn push(
        &mut self,
        link: DataLink,
        time: Option<Duration>,
        frame: &[u8],
        original: u32,
    ) -> Result<(), Error> {
        if link != DataLink::ETHERNET {
            return Err(Error::LinkType(link));
        }
        if frame.len() < original as usize {
            return Err(Error::Truncated { number: self.0.len() + 1, captured: frame.len(), original });
        }
        if time.is_some_and(|time| time.as_secs() > u32::MAX.into()) {
            return Err(Error::FarFuture(self.0.len() + 1));
        }
        let time = time.map(|time| Time::default() + time).or(self.0.last().map(|last| last.time));
        self.0.push(Packet { time: time.unwrap_or_default(), frame: frame.to_vec() });
        Ok(())
    }

    fn damaged(&self, cause: impl ToString) -> Error {
        Error::Damaged { packets: self.0.len(), cause: cause.to_string() }
    }
}

fn read_pcap(input: impl Read, packets: &mut Packets) -> Result<(), Error> {
    let mut reader = PcapReader::new(input).map_err(|_| Error::NotACapture)?;
    let header = reader.header();
    let tick = if header.ts_resolution == PcapTsResolution::NanoSecond { 1 } else { 1000 };
    // Raw, because the checked form refuses the snapshot lengths that some writers state wrongly.
    while let Some(packet) = reader.next_raw_packet() {
        let packet = packet.map_err(|cause| packets.damaged(cause))?;
        let time = Duration::from_secs(packet.ts_sec.into())
            + Duration::from_nanos(u64::from(packet.ts_frac) * tick);
        packets.push(header.datalink, Some(time), &packet.data, packet.orig_len)?;
    }
    Ok(())
}

fn read_pcapng(input: impl Read, packets: &mut Packets) -> Result<(), Error> {
    let mut reader = PcapNgReader::new(input).map_err(|cause| packets.damaged(cause))?;
    while let Some(block) = reader.next_block() {
        let (block, state) = block.map_err(|cause| packets.damaged(cause))?;
        let (interface, time, data, original) = match &block {
            Block::EnhancedPacket(it) => (it.interface_id, Some(it.timestamp), &it.data, it.original_len),
            Block::Packet(it) => (it.interface_id.into(), Some(it.timestamp), &it.data, it.original_len),
            Block::SimplePacket(it) => (0, None, &it.data, it.original_len),
            _ => continue,
        };
        let interface =
            state.interfaces().get(interface as usize).ok_or_else(|| packets.damaged("unknown interface"))?;
        packets.push(interface.linktype, time, &data[..data.len().min(original as usize)], original)?;
    }
    Ok(())
}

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
            options: vec![EnhancedPacketOption::Common(CommonOption::Comment(comment.into()))],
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
