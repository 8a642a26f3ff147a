//! SNOW 3G (TS 35.216) with its modes UEA2 and UIA2 (TS 35.215), a word at a time.

use std::array;

use zeroize::ZeroizeOnDrop;

use crate::crypto::tables::{DIV_ALPHA, Field, MUL_ALPHA, SQ, SR};

/// NEA1.
pub(super) fn cipher(key: &[u8; 16], iv: [u32; 4], data: &mut [u8]) {
    let mut generator = Generator::new(key, iv);
    for chunk in data.chunks_mut(4) {
        let keystream = generator.next_word().to_be_bytes();
        chunk.iter_mut().zip(keystream).for_each(|(a, b)| *a ^= b);
    }
}

/// NIA1: the message as a polynomial over GF(2^64), evaluated at a secret point.
pub(super) fn mac(key: &[u8; 16], iv: [u32; 4], message: &[u8]) -> [u8; 4] {
    let mut generator = Generator::new(key, iv);
    let z: [u64; 5] = array::from_fn(|_| generator.next_word().into());
    let (p, q) = (z[0] << 32 | z[1], z[2] << 32 | z[3]);

    let value = message.chunks(8).fold(0, |value, chunk| {
        let mut block = [0; 8];
        block[..chunk.len()].copy_from_slice(chunk);
        multiply(value ^ u64::from_be_bytes(block), p)
    });
    let value = multiply(value ^ (message.len() as u64 * 8), q);
    ((value >> 32 ^ z[4]) as u32).to_be_bytes()
}

/// The product modulo x^64 + x^4 + x^3 + x + 1, without a branch on either factor.
fn multiply(mut x: u64, y: u64) -> u64 {
    let mut product = 0;
    for bit in 0..64 {
        product ^= x & (y >> bit & 1).wrapping_neg();
        x = x << 1 ^ 0x1b & (x >> 63).wrapping_neg();
    }
    product
}

#[derive(ZeroizeOnDrop)]
struct Generator {
    lfsr: [u32; 16],
    fsm: [u32; 3],
}

impl Generator {
    fn new(key: &[u8; 16], iv: [u32; 4]) -> Self {
        let (words, _) = key.as_chunks();
        let [k3, k2, k1, k0] = array::from_fn(|i| u32::from_be_bytes(words[i]));
        let [iv3, iv2, iv1, iv0] = iv;
        #[rustfmt::skip]
        let lfsr = [
            !k0, !k1, !k2, !k3,
            k0, k1, k2, k3,
            !k0, !k1 ^ iv3, !k2 ^ iv2, !k3,
            k0 ^ iv1, k1, k2, k3 ^ iv0,
        ];
        let mut generator = Self { lfsr, fsm: [0; 3] };
        for _ in 0..32 {
            let f = generator.clock_fsm();
            generator.clock_lfsr(f);
        }
        generator.next_word();
        generator
    }

    fn next_word(&mut self) -> u32 {
        let word = self.clock_fsm() ^ self.lfsr[0];
        self.clock_lfsr(0);
        word
    }

    fn clock_fsm(&mut self) -> u32 {
        let [r1, r2, r3] = self.fsm;
        self.fsm = [
            r2.wrapping_add(r3 ^ self.lfsr[5]),
            substitute(r1, &SR, Field::AES),
            substitute(r2, &SQ, Field::SNOW_S2),
        ];
        self.lfsr[15].wrapping_add(r1) ^ r2
    }

    fn clock_lfsr(&mut self, input: u32) {
        let s = &mut self.lfsr;
        let times_alpha = s[0] << 8 ^ MUL_ALPHA[(s[0] >> 24) as usize];
        let over_alpha = s[11] >> 8 ^ DIV_ALPHA[(s[11] & 0xff) as usize];
        let feedback = times_alpha ^ s[2] ^ over_alpha ^ input;
        s.copy_within(1.., 0);
        s[15] = feedback;
    }
}

/// S1 or S2: each byte through an S-box, then the column mix of AES in the given field.
fn substitute(word: u32, sbox: &[u8; 256], field: Field) -> u32 {
    let bytes = word.to_be_bytes().map(|byte| sbox[usize::from(byte)]);
    let once = u32::from_be_bytes(bytes);
    let twice = u32::from_be_bytes(bytes.map(|byte| field.double(byte)));
    twice ^ (twice ^ once).rotate_right(8) ^ once.rotate_right(16) ^ once.rotate_right(24)
}
