//! PDCP headers and status reports (TS 38.323 6.2, TS 36.323 6.2).

use super::{Reader, WireError, u24};

/// The radio technology whose PDCP a bearer uses.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Rat {
    /// TS 38.323.
    Nr,
    /// TS 36.323.
    Lte,
}

/// The shape of a bearer's data PDU header.
///
/// ```
/// use upsec_dataplane::wire::pdcp::{Format, Header};
///
/// let format = Format::drb(18).unwrap();
/// assert_eq!(format.parse(&[0x81, 0x00, 0x07, 0xff]), Ok(Header::Data { sn: 0x1_0007 }));
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Format {
    sn_bits: u8,
    header_len: u8,
    /// The D/C bit, which SRBs lack.
    data_bit: u8,
}

/// What the first bytes of a PDU say.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Header {
    /// A data PDU.
    Data {
        /// The low bits of its COUNT.
        sn: u32,
    },
    /// A control PDU, which is never protected.
    Control,
}

impl Format {
    /// The header of a DRB with SNs of 7, 12, 15 or 18 bits.
    pub const fn drb(sn_bits: u8) -> Option<Self> {
        match sn_bits {
            7 | 12 | 15 | 18 => Some(Self::new(sn_bits, 0x80)),
            _ => None,
        }
    }

    /// The header of an SRB: 12 bits of SN in NR, 5 in LTE.
    pub const fn srb(rat: Rat) -> Self {
        match rat {
            Rat::Nr => Self::new(12, 0),
            Rat::Lte => Self::new(5, 0),
        }
    }

    const fn new(sn_bits: u8, data_bit: u8) -> Self {
        Self {
            sn_bits,
            header_len: sn_bits.div_ceil(8),
            data_bit,
        }
    }

    /// The size of the SN.
    #[inline]
    pub const fn sn_bits(self) -> u8 {
        self.sn_bits
    }

    /// The length of a data PDU's header.
    #[inline]
    pub const fn header_len(self) -> usize {
        self.header_len as usize
    }

    /// The SN of a COUNT.
    #[inline]
    pub const fn sn(self, count: u32) -> u32 {
        count & ((1 << self.sn_bits) - 1)
    }

    /// Reads the start of a PDU. Reserved bits are ignored.
    #[inline]
    pub fn parse(self, pdu: &[u8]) -> Result<Header, WireError> {
        let start = match *pdu {
            [a, b, c, d, ..] => u32::from_be_bytes([a, b, c, d]),
            _ => self.short_start(pdu)?,
        };
        if !(start >> 24) as u8 & self.data_bit != 0 {
            return Ok(Header::Control);
        }
        let sn = self.sn(start >> (32 - 8 * u32::from(self.header_len)));
        Ok(Header::Data { sn })
    }

    /// The first word of a PDU that is shorter than one.
    #[inline]
    fn short_start(self, pdu: &[u8]) -> Result<u32, WireError> {
        let is_control = pdu.first().is_some_and(|first| !first & self.data_bit != 0);
        if pdu.len() < self.header_len() && !is_control {
            return Err(WireError::Truncated);
        }
        Ok(u32::from_be_bytes(
            [0, 1, 2, 3].map(|at| pdu.get(at).copied().unwrap_or(0)),
        ))
    }

    /// The header for `count`, in the low bytes of a word.
    #[inline(always)]
    pub(crate) const fn word(self, count: u32) -> u32 {
        (self.data_bit as u32) << (8 * self.header_len - 8) | self.sn(count)
    }

    /// Writes the header for `count` over the start of `pdu`.
    #[inline]
    pub fn write(self, count: u32, pdu: &mut [u8]) -> Result<(), WireError> {
        let [high, middle, low] = u24(self.word(count));
        match (self.header_len, pdu) {
            (3, [a, b, c, ..]) => (*a, *b, *c) = (high, middle, low),
            (2, [a, b, ..]) => (*a, *b) = (middle, low),
            (1, [a, ..]) => *a = low,
            _ => return Err(WireError::Truncated),
        }
        Ok(())
    }
}

/// A PDCP status report: what the receiver has got (TS 38.323 6.2.3.1, TS 36.323 6.2.6).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct StatusReport<'a> {
    first_missing: u32,
    bitmap: &'a [u8],
}

impl<'a> StatusReport<'a> {
    const MAX_LEN: usize = 9000;

    /// Reads a control PDU about data PDUs of this `format`. `None` for another type of PDU.
    pub(crate) fn parse(
        rat: Rat,
        format: Format,
        pdu: &'a [u8],
    ) -> Result<Option<Self>, WireError> {
        if Reader(pdu).u8()? >> 4 != 0 {
            return Ok(None);
        }
        let mut reader = Reader(pdu);
        let number = reader.number(Self::header_len(rat, format))?;
        Ok(Some(Self {
            first_missing: Self::field(rat, format, number),
            bitmap: reader.0,
        }))
    }

    /// The first SDU that has not arrived: its COUNT in NR, its SN in LTE.
    pub(crate) fn first_missing(&self) -> u32 {
        self.first_missing
    }

    /// How far each SDU that has arrived lies beyond the first missing one, ascending from 1.
    pub(crate) fn received(&self) -> impl Iterator<Item = u32> + use<'a> {
        let bits = self
            .bitmap
            .iter()
            .flat_map(|byte| (0..8).map(move |bit| byte << bit & 0x80));
        (1..)
            .zip(bits)
            .filter_map(|(distance, bit)| (bit != 0).then_some(distance))
    }

    /// Replaces `pdu` with a report. `received` are ascending COUNTs above `first_missing`.
    pub(crate) fn write(
        rat: Rat,
        format: Format,
        first_missing: u32,
        received: impl Iterator<Item = u32>,
        pdu: &mut Vec<u8>,
    ) {
        let header_len = Self::header_len(rat, format);
        let header = u64::from(Self::field(rat, format, first_missing)).to_be_bytes();
        pdu.clear();
        pdu.extend_from_slice(&header[header.len() - header_len..]);
        for bit in received.map(|count| (count - first_missing - 1) as usize) {
            let byte = header_len + bit / 8;
            pdu.resize(Self::MAX_LEN.min(byte + 1), 0);
            let Some(byte) = pdu.get_mut(byte) else { break };
            *byte |= 0x80 >> (bit % 8);
        }
    }

    /// Four bits of D/C and PDU type, reserved bits, then FMC or FMS.
    fn header_len(rat: Rat, format: Format) -> usize {
        match rat {
            Rat::Nr => 5,
            Rat::Lte => usize::from(4 + format.sn_bits).div_ceil(8),
        }
    }

    fn field(rat: Rat, format: Format, count: u32) -> u32 {
        match rat {
            Rat::Nr => count,
            Rat::Lte => format.sn(count),
        }
    }
}
