//! Reads the records of pcap and pcapng files.

use std::io::Read;
use std::time::Duration;

use pcap_file::DataLink;
use pcap_file::pcap::{PcapParseError, PcapParser, PcapTsResolution};
use pcap_file::pcapng::blocks::enhanced_packet::EnhancedPacketOption;
use pcap_file::pcapng::blocks::interface_description::InterfaceDescriptionOption;
use pcap_file::pcapng::blocks::packet::PacketOption;
use pcap_file::pcapng::{Block, PcapNgParseError, PcapNgParser};
use sixway_dataplane::Time;

use super::{Capture, Direction, Error, Interface, Packet, Record, link, unpack};

const PCAPNG_MAGIC: [u8; 4] = [0x0a, 0x0d, 0x0d, 0x0a];
/// In microseconds and in nanoseconds.
const PCAP_MAGICS: [u32; 2] = [0xa1b2_c3d4, 0xa1b2_3c4d];

/// The memory that a compressed file may ask for, since a few kilobytes of it can unpack to gigabytes.
const MAX_UNPACKED: usize = 1 << 30;
/// About the memory that replay needs for a packet, an interface or an option, besides its bytes.
const OVERHEAD: usize = 256;
/// libpcap's limit for a block. A record that claims more is damaged, wherever the file ends.
const MAX_RECORD: usize = 16 << 20;

/// Reads pcap, in either byte order and precision, or pcapng. Either may be compressed.
pub fn read(input: impl Read) -> Result<Capture, Error> {
    read_within(input, MAX_UNPACKED)
}

/// As [`read`], with another limit for a compressed file.
pub fn read_within(mut input: impl Read, limit: usize) -> Result<Capture, Error> {
    let mut reader = Reader { capture: Capture::default(), used: 0, limit: usize::MAX };
    let mut file = Vec::new();
    input.by_ref().take(4).read_to_end(&mut file)?;
    if let Some(unpacked) = unpack(&file, &mut input, limit).transpose()? {
        if unpacked.is_cut_off && unpacked.bytes.is_empty() {
            return Err(Error::Compression("it is cut off before its first packet".to_owned()));
        }
        file = unpacked.bytes;
        (reader.capture.is_cut_off, reader.used, reader.limit) = (unpacked.is_cut_off, file.len(), limit);
    } else if file == PCAPNG_MAGIC || is_pcap_magic(&file) {
        input.read_to_end(&mut file)?;
    }
    if file.starts_with(&PCAPNG_MAGIC) { reader.pcapng(&file) } else { reader.pcap(&file) }?;
    let capture = reader.capture;
    match capture.records.first() {
        Some(first) if capture.records.iter().all(|record| record.link.is_none()) => {
            Err(Error::LinkType(capture.interfaces[first.interface].link_type))
        }
        _ => Ok(capture),
    }
}

fn is_pcap_magic(bytes: &[u8]) -> bool {
    PCAP_MAGICS.iter().any(|magic| bytes == magic.to_le_bytes() || bytes == magic.to_be_bytes())
}

struct Reader {
    capture: Capture,
    /// Bytes of memory, of at most `limit`.
    used: usize,
    limit: usize,
}

/// A packet as its file has it.
struct Entry<'a> {
    interface: usize,
    /// `None` takes that of the packet before.
    time: Option<Duration>,
    data: &'a [u8],
    original_len: u32,
    flags: Option<u32>,
}

impl Reader {
    fn pcap(&mut self, file: &[u8]) -> Result<(), Error> {
        let (mut rest, parser) = PcapParser::new(file).map_err(|_| Error::NotACapture)?;
        let header = parser.header();
        let tick = if header.ts_resolution == PcapTsResolution::NanoSecond { 1 } else { 1000 };
        // The upper bits may give the length of a frame check sequence.
        let link_type = DataLink::from(u32::from(header.datalink) & 0xffff);
        self.capture.interfaces.push(Interface { name: None, link_type });
        while !rest.is_empty() {
            // Raw, because the checked form refuses the snapshot lengths that some writers state wrongly.
            let packet;
            (rest, packet) = match parser.next_raw_packet(rest) {
                Ok(parsed) => parsed,
                Err(PcapParseError::IncompleteBuffer(needed, _)) => return self.cut_off(needed),
                Err(cause) => return Err(self.damaged(cause)),
            };
            let time = Duration::from_secs(packet.ts_sec.into())
                + Duration::from_nanos(u64::from(packet.ts_frac) * tick);
            let (data, original_len) = (&packet.data, packet.orig_len);
            self.push(Entry { interface: 0, time: Some(time), data, original_len, flags: None })?;
        }
        Ok(())
    }

    fn pcapng(&mut self, file: &[u8]) -> Result<(), Error> {
        let (mut rest, mut parser) = PcapNgParser::new(file).map_err(|cause| self.damaged(cause))?;
        // Each section numbers its interfaces from 0.
        let mut first_interface = 0;
        while !rest.is_empty() {
            let block;
            (rest, block) = match parser.next_block(rest) {
                Ok(parsed) => parsed,
                Err(PcapNgParseError::IncompleteBuffer(needed, _)) => return self.cut_off(needed),
                Err(cause) => return Err(self.damaged(cause)),
            };
            if let Some(entry) = entry_of(&block) {
                self.push(Entry { interface: first_interface + entry.interface, ..entry })?;
            } else if let Block::InterfaceDescription(description) = &block {
                self.reserve(1 + description.options.len())?;
                let name = description.options.iter().find_map(|option| match option {
                    // Some writers count a final zero.
                    InterfaceDescriptionOption::IfName(name) => Some(name.trim_end_matches('\0').to_owned()),
                    _ => None,
                });
                self.capture.interfaces.push(Interface { name, link_type: description.linktype });
            } else if let Block::SectionHeader(_) = block {
                first_interface = self.capture.interfaces.len();
            }
        }
        Ok(())
    }

    fn push(&mut self, Entry { interface, time, data, original_len, flags }: Entry) -> Result<(), Error> {
        self.reserve(1)?;
        let Some(&Interface { link_type, .. }) = self.capture.interfaces.get(interface) else {
            return Err(self.damaged("unknown interface"));
        };
        let records = &mut self.capture.records;
        if time.is_some_and(|time| time.as_secs() > u32::MAX.into()) {
            return Err(Error::FarFuture(records.len() + 1));
        }
        let time = time.map(|time| Time::default() + time).or(records.last().map(|last| last.packet.time));
        let (mut link, frame) = link::to_ethernet(link_type, data).unzip();
        if let Some(link) = &mut link {
            link.direction = link.direction.or(flags.and_then(Direction::of_flags));
        }
        let packet = Packet { time: time.unwrap_or_default(), frame: frame.unwrap_or_default() };
        records.push(Record { packet, link, interface, is_truncated: data.len() < original_len as usize });
        Ok(())
    }

    fn reserve(&mut self, items: usize) -> Result<(), Error> {
        self.used += items * OVERHEAD;
        if self.used > self.limit { Err(Error::TooLarge(self.limit)) } else { Ok(()) }
    }

    /// The file ends in a record of `len` bytes.
    fn cut_off(&mut self, len: usize) -> Result<(), Error> {
        if len > MAX_RECORD {
            return Err(self.damaged(format!("a record claims {len} bytes")));
        }
        self.capture.is_cut_off = true;
        Ok(())
    }

    fn damaged(&self, cause: impl ToString) -> Error {
        Error::Damaged { packets: self.capture.records.len(), cause: cause.to_string() }
    }
}

/// `None` for a block that holds no packet.
fn entry_of<'a>(block: &'a Block) -> Option<Entry<'a>> {
    let (interface, time, data, original_len, flags) = match block {
        Block::EnhancedPacket(it) => {
            let flags = it.options.iter().find_map(|option| match option {
                EnhancedPacketOption::Flags(flags) => Some(*flags),
                _ => None,
            });
            (it.interface_id as usize, Some(it.timestamp), &it.data, it.original_len, flags)
        }
        Block::Packet(it) => {
            let flags = it.options.iter().find_map(|option| match option {
                PacketOption::Flags(flags) => Some(*flags),
                _ => None,
            });
            (it.interface_id.into(), Some(it.timestamp), &it.data, it.original_len, flags)
        }
        Block::SimplePacket(it) => (0, None, &it.data, it.original_len, None),
        _ => return None,
    };
    Some(Entry { interface, time, data: &data[..data.len().min(original_len as usize)], original_len, flags })
}
