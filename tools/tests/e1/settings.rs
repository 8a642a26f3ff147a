//! `[live.e1]`.

use crate::common::{Run, Scratch, upsec};

fn check(e1: &str) -> Run {
    let scratch = Scratch::new();
    let text = format!("[live]\nn3 = '127.0.0.1'\nf1u = '127.0.0.2'\n[live.e1]\n{e1}");
    upsec(["decide", "--config", &scratch.write("upsec.toml", text)])
}

#[test]
fn one_key_is_enough_and_all_are_read() {
    check("cu_cp = '::1'").success();
    check(
        "cu_cp = '127.0.0.3:38463'\naddress = '127.0.0.4'\nid = 0xe00\nname = 'hall 2'
         plmns = ['001-01', '99970']\nslices = '1-0000ff'\nexternal_n3 = '192.0.2.1'
         upf_port = 2152\ndu_port = 2153\nstrict = true",
    )
    .success();
}

#[test]
fn an_ipv4_mapped_address_is_its_ipv4_address() {
    check("cu_cp = '[::ffff:127.0.0.3]:38463'\naddress = '127.0.0.4'").success();
    check("cu_cp = '127.0.0.3'\naddress = '::ffff:127.0.0.4'\nexternal_n3 = '::ffff:192.0.2.1'")
        .success();
    check("cu_cp = '::ffff:127.0.0.3'\naddress = '::1'").fails_with("one IP version");
    check("cu_cp = '::ffff:0.0.0.0'").fails_with("use the CU-CP's IP address");
}

#[test]
fn a_mistake_is_named() {
    check("id = 1").fails_with("cu_cp");
    check("cu_cp = 'cu-cp.example'").fails_with("use the CU-CP's IP address");
    for (line, cause) in [
        ("address = '::1'", "one IP version"),
        ("id = 0x1000000000", "36 bits"),
        ("name = 'srs_cu_up'", "e1.name has 1 to 150 letters"),
        ("plmns = []", "at least one"),
        ("[[live.ue]]\nid = 10_000_000", "numbers are E1's"),
    ] {
        check(&format!("cu_cp = '127.0.0.3'\n{line}")).fails_with(cause);
    }
}
