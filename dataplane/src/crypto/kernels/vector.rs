//! What the kernels need from a vector register.

use std::ops::{Add, BitAnd, BitOr, BitXor, Shl, Shr};

use bytemuck::Pod;

use crate::crypto::Block;
use crate::crypto::tables::{DIV_ALPHA, MUL_ALPHA, table};

/// A register seen as bytes, as 32-bit lanes (the operators), or as 128-bit blocks.
///
/// An implementing type is private to its back end, which names it only once the CPU is known to
/// have its instructions. That makes these methods safe.
pub(in crate::crypto) trait Vector:
    Pod
    + Add<Output = Self>
    + BitAnd<Output = Self>
    + BitOr<Output = Self>
    + BitXor<Output = Self>
    + Shl<u32, Output = Self>
    + Shr<u32, Output = Self>
{
    const BYTES: usize = size_of::<Self>();
    const LANES: usize = Self::BYTES / 4;
    const BLOCKS: usize = Self::BYTES / 16;
    /// How many independent vectors hide the latency of an AES round.
    const CHAINS: usize;
    /// Whether any rotation of a lane is one instruction, and not only that by whole bytes.
    const ROTATES: bool;

    /// Calls `kernel` in a function of its own that is compiled for this vector's instructions.
    fn enter<R>(kernel: impl FnOnce() -> R) -> R;

    /// The same vector. The compiler keeps these calls in their order, and so the work that leads
    /// to each. It would otherwise finish one chain of instructions before it starts the next.
    #[inline(always)]
    fn in_turn(self) -> Self {
        self
    }

    // Bytes.

    /// The first [`Self::BYTES`] of `bytes`.
    #[inline(always)]
    fn load(bytes: &[u8]) -> Self {
        bytemuck::pod_read_unaligned(&bytes[..Self::BYTES])
    }

    #[inline(always)]
    fn store(self, bytes: &mut [u8]) {
        bytes[..Self::BYTES].copy_from_slice(bytemuck::bytes_of(&self));
    }

    /// As many bytes as there are and as fit, then zeros. Reads nothing outside `bytes`.
    fn load_padded(bytes: &[u8]) -> Self;
    /// XORs the vector into as many bytes as there are and as it covers, and touches no others.
    fn xor_into(self, bytes: &mut [u8]);
    /// Reverses the bits of each byte.
    fn reverse_bits(self) -> Self;

    // Blocks.

    fn broadcast(block: Block) -> Self;
    /// A vector of `block(0)`, `block(1)` and so on.
    fn gather(block: impl Fn(usize) -> Block) -> Self;
    /// A vector of the first blocks of `pair(0)`, `pair(1)` and so on, and one of their second.
    fn gather_pairs(pair: impl Fn(usize) -> [Block; 2]) -> [Self; 2];
    /// In each block, byte `i` becomes the old byte `pattern[i]`, or zero for [`ZERO`].
    fn shuffle(self, pattern: Block) -> Self;
    fn aes_round(self, key: Self) -> Self;
    /// Rounds 1 to 9 of several vectors abreast, with `key(vector, round)`.
    #[inline(always)]
    fn aes_rounds<const N: usize>(
        mut states: [Self; N],
        key: impl Fn(usize, usize) -> Self,
    ) -> [Self; N] {
        for round in 1..10 {
            states = self::vectors!(N, |i| states[i].aes_round(key(i, round)).in_turn());
        }
        states
    }
    fn aes_last_round(self, key: Self) -> Self;
    /// In each block, the carry-less product of the halves that `HALVES` picks.
    fn carryless<const HALVES: i32>(self, other: Self) -> Self;
    /// Moves each 64-bit half up one place, and the top one of `before` in at the bottom.
    fn delay_halves(self, before: Self) -> Self;

    // Lanes.

    fn splat(word: u32) -> Self;
    fn rotate_left(self, bits: u32) -> Self;
    /// The low 16 bits of `self` above the high 16 bits of `other`.
    fn splice(self, other: Self) -> Self;
    /// Adds each signed 16-bit half of `pairs` times its weight.
    fn add_products(self, pairs: Self, high: u16, low: u16) -> Self;
    /// Replaces each lane by the lane of `table` that its low bits number.
    fn look_up(self, table: Self) -> Self;
    /// Replaces the lanes whose bit is set in `mask` by the lowest lanes of `source`, in order.
    fn refill(self, mask: u16, source: Self) -> Self;
    /// Transposes the square of words that each block forms in four vectors.
    fn transpose_words(rows: [Self; 4]) -> [Self; 4];
    /// Transposes the square of blocks that each [`Self::BLOCKS`] of four vectors form.
    fn transpose_blocks(rows: [Self; 4]) -> [Self; 4];
    /// Transposes a square of [`Self::LANES`] vectors.
    fn transpose(rows: &mut [Self]);

    // The S-boxes, which each instruction set does in its own way.

    /// SNOW 3G's SQ on each byte.
    fn snow_sq(self) -> Self;
    /// Doubles each byte in the field of SNOW 3G's S2.
    fn snow_double(self) -> Self;
    /// In each lane, α·`self` + `other`/α in the field of SNOW 3G's shift register.
    #[inline(always)]
    fn snow_alpha(self, other: Self) -> Self {
        // The rotation brings the top byte down as an index, and the table takes it out again.
        const MUL_ALPHA_LESS_BYTE: [u32; 256] = table!(|byte| MUL_ALPHA[byte] ^ byte as u32);
        let rotated = self.rotate_left(8);
        let product = rotated
            ^ linear(
                rotated,
                &const { slices(&MUL_ALPHA_LESS_BYTE, Self::LANES) },
            );
        product ^ (other >> 8) ^ linear(other, &const { slices(&DIV_ALPHA, Self::LANES) })
    }
    /// ZUC's S on each lane of both vectors.
    fn zuc_s(words: [Self; 2]) -> [Self; 2];
}

/// A linear function of a byte, cut into tables that each fit a vector and take a few of its bits.
type Slices = [[u32; 16]; 3];

const fn slices(function: &[u32; 256], lanes: usize) -> Slices {
    const fn slice(function: &[u32; 256], shift: u32) -> [u32; 16] {
        table!(|i| function[(i << shift) % 256])
    }
    let bits = lanes.ilog2();
    [
        slice(function, 0),
        slice(function, bits),
        slice(function, 2 * bits),
    ]
}

/// The function of the bottom byte of each lane.
#[inline(always)]
fn linear<V: Vector>(word: V, slices: &Slices) -> V {
    let bits = V::LANES.ilog2();
    let mut sum = V::zeroed();
    for i in 0..8_u32.div_ceil(bits) {
        let table = V::load(bytemuck::bytes_of(&slices[i as usize]));
        sum = sum ^ (word >> (i * bits)).look_up(table);
    }
    sum
}

/// The blocks of some vectors, one by one.
#[inline(always)]
pub(super) fn each_block<V: Vector>(vectors: &mut [V]) -> &mut [Block] {
    bytemuck::cast_slice_mut(vectors)
}

/// The halves of a block for [`Vector::carryless`]: first of `self`, then of `other`.
pub(in crate::crypto) const LOW_LOW: i32 = 0x00;
pub(in crate::crypto) const HIGH_LOW: i32 = 0x01;
pub(in crate::crypto) const LOW_HIGH: i32 = 0x10;
pub(in crate::crypto) const HIGH_HIGH: i32 = 0x11;

/// Patterns for [`Vector::shuffle`].
pub(in crate::crypto) mod pattern {
    use crate::crypto::Block;
    use crate::crypto::tables::table;

    const ZERO: u8 = 0x80;

    pub(in crate::crypto) const REVERSE_WORD_BYTES: Block = table!(|i| i as u8 ^ 3);
    pub(in crate::crypto) const REVERSE_HALF_BYTES: Block = table!(|i| i as u8 ^ 7);
    pub(in crate::crypto) const SWAP_WORD_PAIRS: Block = table!(|i| i as u8 ^ 4);
    /// Moves a half to the other's place, and clears its own.
    pub(in crate::crypto) const HIGH_TO_LOW: Block =
        table!(|i| if i < 8 { i as u8 + 8 } else { ZERO });
    pub(in crate::crypto) const LOW_TO_HIGH: Block =
        table!(|i| if i < 8 { ZERO } else { i as u8 - 8 });
    pub(in crate::crypto) const KEEP_LOW: Block = table!(|i| if i < 8 { i as u8 } else { ZERO });
    /// Cancels the ShiftRows of the AES round that follows, so that each lane keeps its bytes.
    pub(in crate::crypto) const UNSHIFT_ROWS: Block = table!(|i| (i * 13 % 16) as u8);

    /// Rotates each lane left by whole bytes.
    pub(in crate::crypto) const fn rotation(bytes: usize) -> Block {
        table!(|i| (i / 4 * 4 + (i + 4 - bytes) % 4) as u8)
    }
}

/// An array of vectors. Unlike `array::from_fn` this leaves no closure that might not be inlined.
macro_rules! vectors {
    ($len:expr, |$index:pat_param| $element:expr) => {{
        let mut vectors = [bytemuck::Zeroable::zeroed(); $len];
        for ($index, vector) in vectors.iter_mut().enumerate() {
            *vector = $element;
        }
        vectors
    }};
}
pub(in crate::crypto) use vectors;

/// Implements the operators of [`Vector`] by the given intrinsics.
#[cfg(target_arch = "x86_64")]
macro_rules! operators {
    ([$($generics:tt)*] $vector:ty: $operator:ident::$method:ident($right:ident: $type:ty) = $intrinsic:ident($operand:expr); $($rest:tt)*) => {
        impl<$($generics)*> std::ops::$operator<$type> for $vector {
            type Output = Self;

            #[inline(always)]
            fn $method(self, $right: $type) -> Self {
                // SAFETY: the CPU has the instruction; see `Vector`.
                Self(unsafe { $intrinsic(self.0, $operand.0) })
            }
        }
        operators!([$($generics)*] $vector: $($rest)*);
    };
    ([$($generics:tt)*] $vector:ty:) => {};
}
#[cfg(target_arch = "x86_64")]
pub(in crate::crypto) use operators;

/// Defines methods that use nothing unsafe but register instructions of the vector's own set.
macro_rules! instructions {
    ($(fn $name:ident $([$($generics:tt)*])? ($($parameters:tt)*) $(-> $result:ty)? $body:block)*) => {$(
        #[inline(always)]
        #[allow(unused_unsafe)]
        fn $name $(<$($generics)*>)? ($($parameters)*) $(-> $result)? {
            // SAFETY: the CPU has the instructions (see `Vector`), and they touch no memory.
            unsafe { $body }
        }
    )*};
}
pub(in crate::crypto) use instructions;
