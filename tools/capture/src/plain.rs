//! Plain packets and messages, as pcapng with a comment on each.

use std::borrow::Cow;
use std::io::{self, Write};
use std::time::Duration;

use pcap_file::DataLink;
use pcap_file::pcapng::PcapNgWriteError;
use pcap_file::pcapng::PcapNgWriter;
use pcap_file::pcapng::blocks::ENHANCED_PACKET_BLOCK;
use pcap_file::pcapng::blocks::interface_description::{
    InterfaceDescriptionBlock, InterfaceDescriptionOption, InterfaceTsResolution,
};
use upsec_control::keys::System;

use crate::files::OutputFile;

/// What a record holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Plain {
    Ip,
    Ethernet,
    Unstructured,
    /// A NAS message without its security header.
    Nas(System),
    /// A PDU for Wireshark's dissector of this name.
    Exported(&'static str),
}

pub(crate) struct PlainCapture {
    writer: PcapNgWriter<OutputFile>,
    /// Interfaces are described as they are needed: tcpdump refuses a file with several link types.
    interfaces: Vec<DataLink>,
}

impl PlainCapture {
    pub(crate) fn new(file: OutputFile) -> anyhow::Result<Self> {
        let writer =
            PcapNgWriter::with_endianness(file, pcap_file::Endianness::Little).map_err(io_cause)?;
        Ok(Self {
            writer,
            interfaces: Vec::new(),
        })
    }

    pub(crate) fn write(
        &mut self,
        time: Duration,
        plain: Plain,
        bytes: &[u8],
        comment: &str,
    ) -> anyhow::Result<()> {
        let (link, data) = match plain {
            Plain::Ip => (DataLink::RAW, bytes.into()),
            Plain::Ethernet => (DataLink::ETHERNET, bytes.into()),
            Plain::Unstructured => (DataLink::USER0, bytes.into()),
            Plain::Nas(System::Eps) => export("nas-eps_plain", bytes),
            Plain::Nas(System::FiveGs) => export("nas-5gs", bytes),
            Plain::Exported(dissector) => export(dissector, bytes),
        };
        let interface = self.interface(link)?;
        let file = self.writer.get_mut();
        Ok(write_packet_block(file, interface, time, &data, comment)?)
    }

    /// Without a single packet, whatever had the file's name is left alone.
    pub(crate) fn commit_unless_empty(self) -> anyhow::Result<()> {
        if !self.interfaces.is_empty() {
            self.writer.into_inner().commit()?;
        }
        Ok(())
    }

    fn interface(&mut self, linktype: DataLink) -> anyhow::Result<u32> {
        if let Some(index) = self.interfaces.iter().position(|&it| it == linktype) {
            return Ok(index as u32);
        }
        let block = InterfaceDescriptionBlock {
            linktype,
            snaplen: 0,
            options: vec![InterfaceDescriptionOption::IfTsResol(
                InterfaceTsResolution::NANO,
            )],
        };
        self.writer.write_pcapng_block(block).map_err(io_cause)?;
        self.interfaces.push(linktype);
        Ok(self.interfaces.len() as u32 - 1)
    }
}

/// An Enhanced Packet Block with a comment. pcap-file would allocate for it, and encode it twice.
#[inline]
fn write_packet_block(
    out: &mut impl Write,
    interface: u32,
    time: Duration,
    data: &[u8],
    comment: &str,
) -> io::Result<()> {
    const COMMENT_OPTION: u32 = 1;
    const END_OF_OPTIONS: u32 = 0;
    /// Seven words before the data, one before the comment, and two after it.
    const FIXED_LEN: usize = 4 * 10;
    let comment_len = u16::try_from(comment.len()).map_err(io::Error::other)?;
    let len =
        (FIXED_LEN + data.len().next_multiple_of(4) + comment.len().next_multiple_of(4)) as u32;
    let (nanos, data_len) = (time.as_nanos() as u64, data.len() as u32);
    let (high, low) = ((nanos >> 32) as u32, nanos as u32);
    let head = [
        ENHANCED_PACKET_BLOCK,
        len,
        interface,
        high,
        low,
        data_len,
        data_len,
    ];
    let option = COMMENT_OPTION | u32::from(comment_len) << 16;
    let padding = |bytes: &[u8]| &[0; 3][..bytes.len().wrapping_neg() % 4];

    out.write_all(head.map(u32::to_le_bytes).as_flattened())?;
    out.write_all(data)?;
    out.write_all(padding(data))?;
    out.write_all(&option.to_le_bytes())?;
    out.write_all(comment.as_bytes())?;
    out.write_all(padding(comment.as_bytes()))?;
    out.write_all([END_OF_OPTIONS, len].map(u32::to_le_bytes).as_flattened())
}

/// Wireshark's exported PDU: a tag with the dissector's name, the tag that ends the tags, the PDU.
fn export(dissector: &str, pdu: &[u8]) -> (DataLink, Cow<'static, [u8]>) {
    const DISSECTOR_NAME: u8 = 12;
    let len = dissector.len().next_multiple_of(4);
    let mut record = vec![0, DISSECTOR_NAME, 0, len as u8];
    record.extend(dissector.as_bytes());
    record.resize(4 + len + 4, 0);
    record.extend(pdu);
    (DataLink::WIRESHARK_UPPER_PDU, record.into())
}

fn io_cause(error: PcapNgWriteError) -> anyhow::Error {
    match error {
        PcapNgWriteError::Io(cause) => cause.into(),
        other => other.into(),
    }
}
