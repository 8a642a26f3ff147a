//! The inputs that make each PDU's keystream and MAC unique (TS 33.501 D.2.1.1, D.3.1.1).

/// The DIRECTION input.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Direction {
    /// From the UE.
    Uplink = 0,
    /// To the UE.
    Downlink = 1,
}

impl Direction {
    /// The other direction.
    #[must_use]
    pub const fn reverse(self) -> Self {
        match self {
            Self::Uplink => Self::Downlink,
            Self::Downlink => Self::Uplink,
        }
    }
}

/// The five-bit BEARER input: a radio bearer's identity less one (TS 38.323 5.8).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Bearer(u8);

impl Bearer {
    /// `None` above 31.
    pub const fn new(value: u8) -> Option<Self> {
        if value < 32 { Some(Self(value)) } else { None }
    }

    /// The value, 0 to 31.
    pub const fn get(self) -> u8 {
        self.0
    }
}

/// COUNT, BEARER and DIRECTION. One key must never protect two packets under the same nonce.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[repr(C)]
pub struct Nonce {
    count: u32,
    /// BEARER ‖ DIRECTION ‖ 26 zero bits: the second word of most IVs.
    channel: u32,
}

const BEARER_SHIFT: u32 = 27;
pub(super) const DIRECTION_SHIFT: u32 = 26;

impl Nonce {
    /// Joins the three inputs.
    #[inline]
    pub const fn new(count: u32, bearer: Bearer, direction: Direction) -> Self {
        let channel = (bearer.0 as u32) << BEARER_SHIFT | (direction as u32) << DIRECTION_SHIFT;
        Self { count, channel }
    }

    /// The COUNT.
    #[inline]
    pub const fn count(self) -> u32 {
        self.count
    }

    /// The words of a vector's block: COUNT, then BEARER and DIRECTION, then zeros.
    #[inline(always)]
    pub(super) fn block(self) -> super::Block {
        bytemuck::cast([self.count, self.channel, 0, 0])
    }

    /// NEA2's first counter block begins with these bytes, and so does NIA2's message.
    pub(super) fn aes_prefix(self) -> [u8; 8] {
        (u64::from(self.count) << 32 | u64::from(self.channel)).to_be_bytes()
    }

    /// The IV of NEA1 and NEA3, most significant word first.
    pub(super) fn cipher_iv(self) -> [u32; 4] {
        [self.count, self.channel, self.count, self.channel]
    }

    /// The IV of NIA1 and NIA3, most significant word first.
    pub(super) fn integrity_iv(self) -> [u32; 4] {
        let fresh = self.channel >> BEARER_SHIFT << BEARER_SHIFT;
        let direction = self.channel >> DIRECTION_SHIFT & 1;
        [
            self.count,
            fresh,
            self.count ^ direction << 31,
            fresh ^ direction << 15,
        ]
    }
}
