//! Keeps the committed header equal to what cbindgen makes of the source.

use std::path::Path;

#[test]
fn the_header_is_current() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    let bindings = cbindgen::Builder::new()
        .with_config(cbindgen::Config::from_file(root.join("cbindgen.toml")).unwrap())
        .with_src(root.join("src/lib.rs"))
        .generate()
        .unwrap();
    let header = root.join("include/upsec.h");
    if std::env::var_os("UPSEC_WRITE_HEADER").is_some() {
        bindings.write_to_file(&header);
    }
    let mut current = Vec::new();
    bindings.write(&mut current);
    assert!(
        std::fs::read(header).unwrap() == current,
        "include/upsec.h is out of date: run `make -C capi header`"
    );
}
