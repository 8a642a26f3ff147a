//! Any bytes as a capture file: containers, link types, IP and UDP.

#![no_main]

libfuzzer_sys::fuzz_target!(|file: &[u8]| {
    let whole = upsec_fuzz::read(file.to_vec());
    let cut = upsec_fuzz::read(file[..file.len() * 3 / 4].to_vec());
    let is_gzip = file.starts_with(&[0x1f, 0x8b]);
    assert!(
        is_gzip || whole.starts_with(&cut),
        "a cut changes nothing before it"
    );
});
