//! The frames of a pcap or pcapng stream.

use std::time::Duration;

use anyhow::{Context, anyhow, bail, ensure};
use pcap_parser::pcapng::{self, Block, InterfaceDescriptionBlock};
use pcap_parser::traits::PcapNGPacketBlock;
use pcap_parser::{PcapHeader, pcap};

use super::source::Source;

const MAX_RECORD_MIB: usize = 16;
const MAX_INTERFACES: usize = 1 << 16;

const SECTION_MAGIC: [u8; 4] = [0x0a, 0x0d, 0x0d, 0x0a];
const PCAP_HEADER_LEN: usize = 24;
const OBSOLETE_PACKET_BLOCK: u32 = 2;
/// Enough of any record to tell its type and length.
const LEAD_LEN: usize = 12;
const MICROS_PER_SECOND: u64 = 1_000_000;
const NANOS_PER_SECOND: u64 = 1_000_000_000;

/// One captured frame.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Frame<'a> {
    pub(super) id: FrameId,
    pub(super) time: Duration,
    pub(super) link_type: u16,
    pub(super) bytes: &'a [u8],
    /// Whether the snap length cut off its end.
    pub(super) snapped: bool,
    /// The tunnels that have been taken off it so far.
    pub(super) depth: u8,
}

/// Where a frame stands.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct FrameId {
    /// Its number among the frames of all files.
    pub(super) order: u64,
    pub(super) file: usize,
    /// Its number within its file.
    pub(super) number: u64,
}

pub(super) struct Container {
    source: Source,
    section: Section,
    ended: bool,
}

/// What the headers so far say about the records that follow.
#[derive(Default)]
struct Section {
    /// The length of a pcap record's header, or `None` in pcapng.
    pcap_header_len: Option<usize>,
    big_endian: bool,
    interfaces: Vec<Interface>,
    frames: u64,
    last_time: Duration,
}

#[derive(Clone, Copy)]
struct Interface {
    link_type: u16,
    snap_len: u32,
    ticks_per_second: u64,
    offset_seconds: i64,
}

/// The kinds of record. A file header may also come later: people join captures with `cat`.
#[derive(Clone, Copy)]
enum Record {
    PcapHeader,
    PcapFrame { header_len: usize },
    Description,
    Packet,
    Irrelevant,
}

impl Container {
    pub(super) fn new(mut source: Source) -> anyhow::Result<Self> {
        match source.peek(LEAD_LEN)? {
            [] => {}
            lead if lead.starts_with(&SECTION_MAGIC) || is_pcap_header(lead) => {}
            lead => match foreign_compression(lead) {
                Some(name) => bail!("it is compressed with {name}: unpack it first, or use gzip"),
                None => bail!("it is not a pcap or pcapng capture"),
            },
        }
        Ok(Self {
            source,
            section: Section::default(),
            ended: false,
        })
    }

    #[inline(always)]
    pub(super) fn next_frame(&mut self) -> anyhow::Result<Option<Frame<'_>>> {
        let frames = self.frames();
        self.read_frame()
            .with_context(|| format!("at frame {}", frames + 1))
    }

    /// How many frames have been read.
    pub(super) fn frames(&self) -> u64 {
        self.section.frames
    }

    /// Why a stream that has ended gave no frame, if it gave none.
    pub(super) fn lack(&self) -> Option<&'static str> {
        (self.ended && self.frames() == 0).then(|| match self.source.is_empty() {
            true => "it is empty",
            false if self.is_cut_off() => "it is cut off before its first whole packet",
            false => "it holds no packets",
        })
    }

    /// Whether the stream has ended in the middle of a record.
    pub(super) fn is_cut_off(&self) -> bool {
        self.ended && self.source.has_remains()
    }

    #[inline(always)]
    fn read_frame(&mut self) -> anyhow::Result<Option<Frame<'_>>> {
        while let Some(lead) = self.source.peek(LEAD_LEN)?.first_chunk() {
            let (record, len) = self.section.identify(lead)?;
            ensure!(
                len <= MAX_RECORD_MIB << 20,
                "a record claims {len} bytes, over the limit of {MAX_RECORD_MIB} MiB: \
                 the file is probably damaged"
            );
            if self.source.peek(len)?.len() < len {
                break;
            }
            match record {
                Record::PcapFrame { header_len } => {
                    return self
                        .section
                        .pcap_frame(self.source.take(len), header_len)
                        .map(Some);
                }
                Record::Packet => {
                    return self.section.pcapng_frame(self.source.take(len)).map(Some);
                }
                Record::PcapHeader => self.section.start_pcap(self.source.take(len))?,
                Record::Description => self.section.describe(self.source.take(len))?,
                Record::Irrelevant => _ = self.source.take(len),
            }
        }
        self.ended = true;
        Ok(None)
    }
}

impl Section {
    /// The kind and length of the record that starts with `lead`.
    #[inline(always)]
    fn identify(&mut self, lead: &[u8; LEAD_LEN]) -> anyhow::Result<(Record, usize)> {
        if is_pcap_header(lead) {
            return Ok((Record::PcapHeader, PCAP_HEADER_LEN));
        }
        let words = lead.as_chunks::<4>().0;
        if words[0] == SECTION_MAGIC {
            self.pcap_header_len = None;
            self.big_endian = u32::from_be_bytes(words[2]) == pcapng::BOM_MAGIC;
        }
        let word = |index: usize| self.word(words[index]);
        if let Some(header_len) = self.pcap_header_len {
            return Ok((
                Record::PcapFrame { header_len },
                header_len + word(2) as usize,
            ));
        }
        let len = word(1) as usize;
        ensure!(len >= LEAD_LEN && len.is_multiple_of(4), damaged());
        let record = match word(0) {
            pcapng::SHB_MAGIC | pcapng::IDB_MAGIC => Record::Description,
            pcapng::EPB_MAGIC | pcapng::SPB_MAGIC => Record::Packet,
            OBSOLETE_PACKET_BLOCK => bail!("obsolete packet blocks: save it again with editcap"),
            _ => Record::Irrelevant,
        };
        Ok((record, len))
    }

    fn start_pcap(&mut self, record: &[u8]) -> anyhow::Result<()> {
        let (_, header) = pcap::parse_pcap_header(record).map_err(|_| damaged())?;
        self.pcap_header_len = Some(if header.is_modified_format() { 24 } else { 16 });
        self.big_endian = header.is_bigendian();
        self.interfaces = vec![Interface::of_pcap(&header)];
        Ok(())
    }

    fn describe(&mut self, record: &[u8]) -> anyhow::Result<()> {
        match self.block(record)? {
            Block::InterfaceDescription(block) => {
                let count = self.interfaces.len();
                ensure!(
                    count < MAX_INTERFACES,
                    "more than {MAX_INTERFACES} interfaces"
                );
                self.interfaces
                    .push(Interface::of_pcapng(&block, self.big_endian)?);
            }
            _ => self.interfaces.clear(),
        }
        Ok(())
    }

    #[inline(always)]
    fn pcap_frame<'a>(&mut self, record: &'a [u8], header_len: usize) -> anyhow::Result<Frame<'a>> {
        let (header, bytes) = record.split_at(header_len);
        let words = header.as_chunks().0;
        let [seconds, ticks, wire_len] = [0, 1, 3].map(|index| self.word(words[index]));
        let interface = self.interface(0)?;
        self.last_time = interface.time(seconds.into(), ticks.into());
        Ok(self.frame(interface, bytes, wire_len))
    }

    fn pcapng_frame<'a>(&mut self, record: &'a [u8]) -> anyhow::Result<Frame<'a>> {
        match self.block(record)? {
            Block::EnhancedPacket(block) => {
                let interface = self.interface(block.if_id)?;
                let ticks = u64::from(block.ts_high) << 32 | u64::from(block.ts_low);
                let rate = interface.ticks_per_second;
                self.last_time = interface.time(ticks / rate, ticks % rate);
                let len = block.packet_data().len();
                Ok(self.frame(interface, &block.data[..len], block.origlen))
            }
            // It has no time of its own, and only the snap length tells its data from its padding.
            Block::SimplePacket(block) => {
                let interface = self.interface(0)?;
                let len = block.packet_data().len().min(interface.snap_len as usize);
                Ok(self.frame(interface, &block.data[..len], block.origlen))
            }
            _ => Err(damaged()),
        }
    }

    fn frame<'a>(&mut self, interface: Interface, bytes: &'a [u8], wire_len: u32) -> Frame<'a> {
        self.frames += 1;
        Frame {
            id: FrameId {
                order: self.frames,
                file: 0,
                number: self.frames,
            },
            time: self.last_time,
            link_type: interface.link_type,
            bytes,
            snapped: bytes.len() < wire_len as usize,
            depth: 0,
        }
    }

    fn word(&self, bytes: [u8; 4]) -> u32 {
        match self.big_endian {
            true => u32::from_be_bytes(bytes),
            false => u32::from_le_bytes(bytes),
        }
    }

    fn block<'a>(&self, record: &'a [u8]) -> anyhow::Result<Block<'a>> {
        let parsed = match self.big_endian {
            true => pcapng::parse_block_be(record),
            false => pcapng::parse_block_le(record),
        };
        parsed.map(|(_, block)| block).map_err(|_| damaged())
    }

    fn interface(&self, index: u32) -> anyhow::Result<Interface> {
        let interface = self.interfaces.get(index as usize).copied();
        interface.with_context(|| format!("interface {index} is not described"))
    }
}

impl Interface {
    fn of_pcap(header: &PcapHeader) -> Self {
        Self {
            // The upper bits describe the frame check sequence.
            link_type: header.network.0 as u16,
            snap_len: header.snaplen,
            ticks_per_second: if header.is_nanosecond_precision() {
                NANOS_PER_SECOND
            } else {
                MICROS_PER_SECOND
            },
            offset_seconds: 0,
        }
    }

    // pcap-parser 0.17 refuses resolutions in powers of two, and reads every offset little-endian.
    fn of_pcapng(block: &InterfaceDescriptionBlock<'_>, big_endian: bool) -> anyhow::Result<Self> {
        let base: u64 = if block.if_tsresol & 0x80 == 0 { 10 } else { 2 };
        let ticks_per_second = base.checked_pow(u32::from(block.if_tsresol & 0x7f));
        Ok(Self {
            link_type: block.linktype.0 as u16,
            snap_len: if block.snaplen == 0 {
                u32::MAX
            } else {
                block.snaplen
            },
            ticks_per_second: ticks_per_second.ok_or_else(damaged)?,
            offset_seconds: if big_endian {
                block.if_tsoffset.swap_bytes()
            } else {
                block.if_tsoffset
            },
        })
    }

    /// Times stop at the year 2106, as in pcap, so that later arithmetic cannot overflow.
    fn time(&self, seconds: u64, ticks: u64) -> Duration {
        let nanos = match (self.ticks_per_second, ticks.checked_mul(NANOS_PER_SECOND)) {
            // The two usual resolutions are spared a division.
            (NANOS_PER_SECOND, _) => ticks,
            (MICROS_PER_SECOND, _) => ticks * 1000,
            (rate, Some(product)) => product / rate,
            (rate, None) => ticks / (rate / NANOS_PER_SECOND),
        };
        let seconds = seconds
            .saturating_add_signed(self.offset_seconds)
            .min(u32::MAX.into());
        Duration::new(seconds, nanos.min(NANOS_PER_SECOND - 1) as u32)
    }
}

/// The magic number in either byte order, then major version 2.
#[inline]
fn is_pcap_header(lead: &[u8]) -> bool {
    matches!(
        lead,
        [0xd4, 0xc3, 0xb2, 0xa1, 2, 0, ..]
            | [0x4d, 0x3c, 0xb2, 0xa1, 2, 0, ..]
            | [0x34, 0xcd, 0xb2, 0xa1, 2, 0, ..]
            | [0xa1, 0xb2, 0xc3, 0xd4, 0, 2, ..]
            | [0xa1, 0xb2, 0x3c, 0x4d, 0, 2, ..]
    )
}

fn foreign_compression(lead: &[u8]) -> Option<&'static str> {
    Some(match lead {
        [0x28, 0xb5, 0x2f, 0xfd, ..] => "zstd",
        [0xfd, b'7', b'z', b'X', b'Z', ..] => "xz",
        [b'B', b'Z', b'h', ..] => "bzip2",
        [0x04, 0x22, 0x4d, 0x18, ..] => "lz4",
        [b'P', b'K', 3, 4, ..] => "zip",
        _ => return None,
    })
}

fn damaged() -> anyhow::Error {
    anyhow!("the file is damaged")
}
