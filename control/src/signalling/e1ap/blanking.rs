//! Taking the keys out of an encoded message.

use std::ops::Range;

use super::per::Notes;
use super::{Kind, pdu};

/// The type of message, the procedure's code and its criticality.
const HEAD_LEN: usize = 3;

/// Sets the octets of a message's keys to zero, whatever their length, so that it can be shown.
///
/// Where the keys cannot be located, all but the first three octets become zero. That is so in a
/// message that is damaged or not fully understood, and in one with keys that is long enough to come
/// in fragments (16 KiB).
pub fn blank_keys(message: &mut [u8]) {
    match key_ranges(message) {
        Some(keys) => keys.into_iter().for_each(|key| message[key].fill(0)),
        None => message.iter_mut().skip(HEAD_LEN).for_each(|it| *it = 0),
    }
}

fn key_ranges(bytes: &[u8]) -> Option<Vec<Range<usize>>> {
    let mut notes = Notes::default();
    let message = pdu::read(bytes, &mut notes).ok()?;
    if !message.problems.is_empty() || matches!(message.kind, Kind::Other(_)) {
        return None;
    }
    // Fragments are read from a copy, which lies outside `bytes`.
    let offset = |address: usize| {
        let offset = address.checked_sub(bytes.as_ptr().addr());
        offset.filter(|&it| it <= bytes.len())
    };
    let range = |key: Range<usize>| Some(offset(key.start)?..offset(key.end)?);
    notes.keys.into_iter().map(range).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A Modification Request whose two UE identities are 1, with these further elements.
    fn request(elements: &[Vec<u8>]) -> Vec<u8> {
        let count = 2 + elements.len() as u8;
        let identities = hex::decode("000200020001000300020001").unwrap();
        let body = [&[0, 0, count][..], &identities, &elements.concat()].concat();
        [&[0, 9, 0][..], &with_length(&body)].concat()
    }

    /// Security Information with NEA2 and NIA2.
    fn security(cipher: &[u8], integrity: &[u8]) -> Vec<u8> {
        let keys = [cipher, integrity].map(with_length).concat();
        let value = [&[0x12, 0x48], &keys[..]].concat();
        [&[0, 13, 0], &with_length(&value)[..]].concat()
    }

    /// An element that no release defines, and whose criticality is to ignore it.
    fn unknown(value: &[u8]) -> Vec<u8> {
        [&[0xff, 0xff, 0x40], &with_length(value)[..]].concat()
    }

    fn with_length(octets: &[u8]) -> Vec<u8> {
        let mut bytes = Vec::new();
        oxirush_ngap::aper::Writer::new(&mut bytes).open_type(octets);
        bytes
    }

    fn blanked(mut bytes: Vec<u8>) -> Vec<u8> {
        blank_keys(&mut bytes);
        bytes
    }

    #[test]
    fn a_key_of_any_length_goes_and_nothing_else() {
        for (first, second) in (0..=40).flat_map(|len| [(len, 32), (16, len)]) {
            let with = |cipher, integrity| {
                request(&[security(&vec![cipher; first], &vec![integrity; second])])
            };
            assert_eq!(blanked(with(0xaa, 0xbb)), with(0, 0), "{first}, {second}");
        }
    }

    #[test]
    fn what_only_looks_like_a_key_stays() {
        // A 32 stands where the length of a long key would, 17 octets before the second key.
        let mut cipher = [0xaa; 16];
        cipher[0] = 32;
        let lookalike = unknown(&[[32; 17].as_slice(), &cipher].concat());
        let with = |cipher, integrity| request(&[lookalike.clone(), security(cipher, integrity)]);
        let zeros = [0; 16];
        assert_eq!(blanked(with(&cipher, &[0xbb; 16])), with(&zeros, &zeros));
    }

    #[test]
    fn a_repeated_element_loses_all_its_keys() {
        let with = |key: &[u8]| request(&[security(key, key), security(&key[1..], key)]);
        assert_eq!(blanked(with(&[0xaa; 17])), with(&[0; 17]));
    }

    #[test]
    fn a_damaged_or_fragmented_message_shows_no_key() {
        let keys = security(&[0xaa; 32], &[0xaa; 32]);
        let long = request(&[unknown(&[1; 20_000]), keys.clone()]);
        assert_eq!(super::super::Message::decode(&long).unwrap().problems, []);
        let whole = request(&[keys]);
        let cut = (0..whole.len()).map(|len| whole[..len].to_vec());
        for bytes in cut.chain([long]) {
            assert!(!blanked(bytes.clone()).contains(&0xaa), "{}", bytes.len());
        }
    }
}
