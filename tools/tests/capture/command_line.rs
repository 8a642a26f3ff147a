//! Exit statuses, help and completions.

use crate::common::upsec;

#[test]
fn wrong_usage_is_status_2() {
    assert_eq!(upsec(["no-such-command"]).status, Some(2));
    let run = upsec(["--backend", "neon", "demo"]);
    assert_eq!(run.status, Some(2));
    assert!(run.stderr.contains("auto, avx512, avx2, portable"));
}

#[test]
fn completions_know_the_commands() {
    for shell in ["bash", "zsh", "fish"] {
        let script = upsec(["completions", shell]).success().stdout;
        assert!(script.contains("decrypt") && script.contains("backend"));
    }
}
