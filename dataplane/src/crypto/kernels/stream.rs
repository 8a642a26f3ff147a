//! NEA1 and NEA3: the data XORed with a generator's keystream (TS 35.215 3, TS 35.221 3).

use super::lanes::{Generator, Piece, Streams};
use super::selection::Selection;
use super::vector::Vector;
use super::vector::pattern::REVERSE_WORD_BYTES;
use crate::crypto::Job;

#[inline(always)]
pub(super) fn apply<V: Vector, G: Generator>(jobs: &mut [Job<'_>], selection: Selection) {
    let mut streams = Streams::new();
    for &index in selection
        .longest_first(|index| jobs[index].pdu.len())
        .iter()
    {
        let job = &mut jobs[usize::from(index)];
        let len = job.body().len();
        streams.add(
            index.into(),
            job.suite.cipher_key.key(),
            job.nonce.cipher_iv(),
            len,
        );
    }
    streams.run::<V, G>(
        #[inline(always)]
        |piece: Piece<V>| {
            let bytes = &mut jobs[piece.job].body()[piece.offset..];
            let keystream = piece.keystream.shuffle(REVERSE_WORD_BYTES);
            if bytes.len() >= V::BYTES {
                (V::load(bytes) ^ keystream).store(bytes);
            } else {
                keystream.xor_into(bytes);
            }
        },
    );
}
