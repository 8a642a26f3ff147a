//! Published data through the C calls, and the one fault that C cannot provoke. The other tests
//! are in C, under `tests/`.

use std::ffi::CStr;
use std::mem::{MaybeUninit, zeroed};
use std::ptr::{null, null_mut};

use serde_json::Value;
use upsec_dataplane::crypto::{Cipher, Integrity};

use crate::boundary::{Enum, call};
use crate::crypto::*;
use crate::engine::*;
use crate::keys::{upsec_key_use_t::*, upsec_system_t::*, *};
use crate::security::{upsec_rat_t::*, upsec_security_t};
use crate::status::{upsec_last_error, upsec_status_t::*};

#[test]
fn a_panic_becomes_a_status() {
    assert_eq!(call(|| panic!("on purpose")), UPSEC_ERR_INTERNAL);
    // SAFETY: the text is always a string.
    let text = unsafe { CStr::from_ptr(upsec_last_error()) };
    assert_eq!(text, c"a fault in upsec: on purpose");
}

#[test]
#[cfg_attr(not(test_data), ignore = "needs UPSEC_TEST_DATA")]
fn published_pdus_pass_both_ways_in_one_burst() {
    let records = records("pdcp.json");
    assert_eq!(records.len(), 332);
    let mut pdus = Vec::from_iter(records.iter().map(|it| it.bytes("plain")));
    let mut jobs = Vec::from_iter(records.iter().zip(&mut pdus).map(|(it, pdu)| it.job(pdu)));
    let mut engine = null_mut();
    // SAFETY: every pointer is to a live handle, job or PDU.
    unsafe {
        upsec_engine_new(null(), Some(&mut engine));
        let status = upsec_crypto_protect(engine.as_mut(), jobs.as_mut_ptr(), jobs.len());
        assert_eq!(status, UPSEC_OK);
        for (record, pdu) in records.iter().zip(&pdus) {
            assert_eq!(*pdu, record.bytes("protected"), "{}", record.0);
        }
        let status = upsec_crypto_unprotect(engine.as_mut(), jobs.as_mut_ptr(), jobs.len());
        assert_eq!(status, UPSEC_OK);
    }
    for (record, pdu) in records.iter().zip(&pdus) {
        assert!(pdu.starts_with(&record.bytes("plain")), "{}", record.0);
    }
}

#[test]
#[cfg_attr(not(test_data), ignore = "needs UPSEC_TEST_DATA")]
fn published_keys_are_derived() {
    let mut checked = 0;
    for record in records("kdf.json") {
        if let Some(derived) = record.derive() {
            assert!(record.bytes("output").ends_with(&derived), "{}", record.0);
            checked += 1;
        }
    }
    assert_eq!(checked, 33);
}

struct Record(Value);

fn records(file: &str) -> Vec<Record> {
    let folder = std::env::var("UPSEC_TEST_DATA").unwrap();
    let text = std::fs::read_to_string(format!("{folder}/vectors/{file}")).unwrap();
    let all: Vec<Value> = serde_json::from_str(&text).unwrap();
    all.into_iter().map(Record).collect()
}

fn security(cipher: Cipher, integrity: Option<Integrity>) -> upsec_security_t {
    upsec_security_t {
        size: size_of::<upsec_security_t>() as u32,
        cipher: MaybeUninit::new(Enum::of(cipher)),
        integrity: MaybeUninit::new(Enum::of(integrity)),
        cipher_key: [0; 16],
        integrity_key: [0; 16],
    }
}

impl Record {
    fn text(&self, field: &str) -> &str {
        self.0[field].as_str().expect(field)
    }

    fn number<T: TryFrom<u64>>(&self, field: &str) -> T {
        let number = self.0[field].as_u64().expect(field);
        number.try_into().ok().expect(field)
    }

    fn bytes(&self, field: &str) -> Vec<u8> {
        hex::decode(self.text(field)).expect(field)
    }

    fn job(&self, pdu: &mut Vec<u8>) -> upsec_job_t {
        let (cipher, integrity) = (self.text("cipher"), self.text("integrity"));
        let security = upsec_security_t {
            cipher_key: self.bytes("cipher_key").try_into().unwrap_or_default(),
            integrity_key: self.bytes("integrity_key").try_into().unwrap_or_default(),
            ..security(cipher.parse().unwrap(), integrity.parse().ok())
        };
        let mut suite = null_mut();
        // SAFETY: both pointers come from references.
        unsafe { upsec_suite_new(&security, Some(&mut suite)) };
        pdu.resize(self.bytes("protected").len(), 0xaa);
        let sdap_len = u8::from(self.0["sdap_header"] == true);
        upsec_job_t {
            suite,
            pdu: pdu.as_mut_ptr(),
            len: pdu.len() as u32,
            count: self.number("count"),
            bearer: self.number("bearer"),
            direction: self.number("direction"),
            header_len: self.number::<u8>("sn_bits").div_ceil(8) + sdap_len,
            reserved: 0,
            status: MaybeUninit::uninit(),
        }
    }

    /// The record's result, if the C interface has its kind of derivation.
    fn derive(&self) -> Option<Vec<u8>> {
        let kind = self.text("kind");
        let is_eps = kind.contains("kenb") || kind.ends_with("_eps");
        let key = |field| upsec_key_t {
            system: MaybeUninit::new(if is_eps { UPSEC_EPS } else { UPSEC_5GS }),
            bytes: self.bytes(field).try_into().unwrap(),
        };
        let [nr, lte] = [UPSEC_NR, UPSEC_LTE].map(MaybeUninit::new);
        // SAFETY: zero is a key, and every pointer comes from a reference.
        unsafe {
            let out: &mut upsec_key_t = &mut zeroed();
            let status = match kind {
                "alg_key_eps" | "alg_key_5gs" => return Some(self.algorithm_key(&key("key"))),
                "kenb" | "kgnb" => {
                    upsec_derive_node_key(&key("key"), self.number("nas_count"), out)
                }
                "nh_eps" | "nh_5gs" => upsec_derive_next_hop(&key("key"), &key("sync_input"), out),
                "kenb_star" | "kng_ran_star_ng_enb" | "kng_ran_star_gnb" => {
                    let rat = if kind.ends_with("gnb") { nr } else { lte };
                    let (pci, arfcn) = (self.number("pci"), self.number("arfcn"));
                    upsec_derive_cell_key(&key("key"), rat, pci, arfcn, out)
                }
                "s_kenb_or_s_kgnb" | "ksn" => {
                    upsec_derive_secondary_key(&key("key"), nr, self.number("counter"), out)
                }
                _ => return None,
            };
            assert_eq!(status, UPSEC_OK, "{}", self.0);
            Some(out.bytes.to_vec())
        }
    }

    fn algorithm_key(&self, key: &upsec_key_t) -> Vec<u8> {
        let (id, usage) = (self.number("algorithm_id"), self.text("usage"));
        let mut security = security(Cipher::from_id(id).unwrap(), Integrity::from_id(id));
        let key_use = match &usage[..2] {
            "up" => UPSEC_KEYS_UP,
            "rr" => UPSEC_KEYS_RRC,
            _ => UPSEC_KEYS_NAS,
        };
        // SAFETY: the pointer comes from a reference.
        unsafe { upsec_derive_keys(Some(key), MaybeUninit::new(key_use), &mut security) };
        match usage.ends_with("enc") {
            true => security.cipher_key.to_vec(),
            false => security.integrity_key.to_vec(),
        }
    }
}
