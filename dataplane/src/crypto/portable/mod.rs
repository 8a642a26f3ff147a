//! The back end for any CPU, one PDU at a time. It is also the reference for the kernels.
//!
//! SNOW 3G and ZUC index their tables by secrets here, which a process that shares the cache may
//! be able to observe.

mod snow3g;

use aes::Aes128Enc;
use cmac::{Cmac, KeyInit, Mac};
use ctr::Ctr64BE;
use ctr::cipher::{KeyIvInit, StreamCipher};
use subtle::ConstantTimeEq;
use zuc::zuc128::{Zuc128Mac, zuc128_xor_inplace};

use super::engine::Operation;
use super::{Cipher, Integrity, Job, MAC_LEN, Nonce, Suite};

pub(super) fn run(operation: Operation, jobs: &mut [Job<'_>]) {
    jobs.iter_mut().for_each(match operation {
        Operation::Protect => protect,
        Operation::Unprotect => unprotect,
    });
}

fn protect(job: &mut Job<'_>) {
    if let Some(integrity) = job.suite.integrity()
        && let Some((message, field)) = job.pdu.split_last_chunk_mut()
    {
        *field = mac(integrity, &job.suite.integrity_key, job.nonce, message);
    }
    cipher(job.suite, job.nonce, job.body());
}

fn unprotect(job: &mut Job<'_>) {
    cipher(job.suite, job.nonce, job.body());
    job.accepted = match job.suite.integrity() {
        None | Some(Integrity::Nia0) => true,
        Some(integrity) => {
            let (message, field) = job.pdu.split_at(job.pdu.len() - MAC_LEN);
            let expected = mac(integrity, &job.suite.integrity_key, job.nonce, message);
            expected.ct_eq(field).into()
        }
    };
}

fn cipher(suite: &Suite, nonce: Nonce, data: &mut [u8]) {
    let key = &suite.cipher_key;
    match suite.cipher() {
        Cipher::Nea0 => {}
        Cipher::Nea1 => snow3g::cipher(key, nonce.cipher_iv(), data),
        Cipher::Nea2 => {
            let mut counter = [0; 16];
            counter[..8].copy_from_slice(&nonce.aes_prefix());
            Ctr64BE::<Aes128Enc>::new(key.into(), &counter.into()).apply_keystream(data);
        }
        Cipher::Nea3 => zuc128_xor_inplace(key, &iv_bytes(nonce.cipher_iv()), data, data.len() * 8),
    }
}

fn mac(integrity: Integrity, key: &[u8; 16], nonce: Nonce, message: &[u8]) -> [u8; MAC_LEN] {
    match integrity {
        Integrity::Nia0 => [0; MAC_LEN],
        Integrity::Nia1 => snow3g::mac(key, nonce.integrity_iv(), message),
        Integrity::Nia2 => {
            let cmac = Cmac::<Aes128Enc>::new(key.into())
                .chain_update(nonce.aes_prefix())
                .chain_update(message);
            let tag = cmac.finalize().into_bytes();
            [tag[0], tag[1], tag[2], tag[3]]
        }
        Integrity::Nia3 => {
            let iv = iv_bytes(nonce.integrity_iv());
            Zuc128Mac::compute(key, &iv, message, message.len() * 8).to_be_bytes()
        }
    }
}

fn iv_bytes(words: [u32; 4]) -> [u8; 16] {
    bytemuck::cast(words.map(u32::to_be_bytes))
}
