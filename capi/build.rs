//! Gives the shared library its soname, and sets `cfg(test_data)` as the other crates do.

fn main() {
    if std::env::var("CARGO_CFG_TARGET_OS").is_ok_and(|os| os == "linux") {
        println!("cargo::rustc-link-arg-cdylib=-Wl,-soname,libupsec.so.0");
    }
    println!("cargo::rustc-check-cfg=cfg(test_data)");
    println!("cargo::rerun-if-env-changed=UPSEC_TEST_DATA");
    if std::env::var_os("UPSEC_TEST_DATA").is_some() {
        println!("cargo::rustc-cfg=test_data");
    }
}
