//! What all commands share: exit statuses, help, and their ways with files and pipes.

use std::fs::{self, File};
use std::process::{Command, Stdio};

use pcap_file::DataLink;
use upsec_dataplane::crypto::Direction;

use crate::common::{Run, Scratch, upsec, upsec_command};
use crate::decrypt::Traffic;
use crate::frames::pcap;
use crate::sender::{KGNB, Sender, kgnb};

/// A folder with `capture` and `keys` for `decrypt`, and `records` for `pdcp`.
fn inputs() -> Scratch {
    let scratch = Scratch::new();
    let traffic = Traffic::default().f1u(Sender::new(KGNB), 1, Direction::Downlink, 0..20);
    scratch.write("capture", pcap(DataLink::RAW, &traffic.frames));
    scratch.write("keys", kgnb(KGNB));
    scratch.write("records", crate::pdcp::record(b"data").to_string());
    scratch
}

/// Runs a line of shell in the folder, with `$0` for the binary.
fn shell(folder: &Scratch, line: &str) -> Run {
    let mut command = Command::new("sh");
    command
        .args(["-c", line])
        .arg(upsec_command().get_program());
    Run::of(command.current_dir(folder.path("")), b"")
}

/// Commands that print something and need no more than [`inputs`].
const PRINTING: [&str; 6] = [
    "decrypt capture --keys keys --out plain",
    "pdcp protect records",
    "demo",
    "decide --integrity required --confidentiality required --json",
    "sample-config",
    "completions zsh",
];

#[test]
fn wrong_usage_is_status_2() {
    assert_eq!(upsec(["no-such-command"]).status, Some(2));
    let run = upsec(["--backend", "sve", "demo"]);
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

#[test]
fn every_command_has_an_example_in_its_help() {
    let help = upsec(["--help"]).success().stdout;
    let listed = help.lines().skip_while(|line| *line != "Commands:").skip(1);
    let names = listed.map_while(|line| line.split_whitespace().next());
    let names: Vec<_> = names.filter(|name| *name != "help").collect();
    assert!(names.len() > 10, "{help}");
    for name in names {
        let help = upsec([name, "--help"]).success().stdout;
        let example = help.split_once("Example").map(|it| it.1);
        assert!(
            example.is_some_and(|it| it.contains(&format!("upsec {name}"))),
            "{name}"
        );
    }
}

#[test]
fn a_closed_pipe_ends_quietly_and_files_are_still_written() {
    let folder = inputs();
    for line in PRINTING {
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        let mut command = upsec_command();
        command.args(line.split(' ')).current_dir(folder.path(""));
        let output = command
            .stdout(writer)
            .stderr(Stdio::piped())
            .output()
            .unwrap();
        let stderr = String::from_utf8_lossy(&output.stderr);
        assert!(
            output.status.success() && !stderr.contains("upsec:"),
            "{line}: {stderr}"
        );
    }
    assert!(File::open(folder.path("plain")).is_ok());
}

#[test]
fn a_full_disk_is_one_line_and_status_1() {
    let folder = inputs();
    for line in PRINTING {
        shell(&folder, &format!("$0 {line} > /dev/full"))
            .fails_with("cannot write to standard output");
    }
    for line in [
        "decrypt capture --keys keys --out",
        "demo --out",
        "demo --keys-out",
    ] {
        shell(&folder, &format!("$0 {line} /dev/full"))
            .fails_with("cannot write /dev/full: No space left");
    }
}

#[test]
fn a_write_that_fails_halfway_leaves_the_old_file() {
    let folder = inputs();
    let old = folder.write("plain", "old");
    let limited = "trap '' XFSZ; ulimit -f 2; $0 decrypt capture --keys keys --out plain";
    shell(&folder, limited).fails_with("cannot write plain: File too large");
    assert_eq!(fs::read(old).unwrap(), b"old");
    assert_eq!(fs::read_dir(folder.path("")).unwrap().count(), 4);
}

#[test]
fn a_write_that_fails_while_other_threads_are_at_work_ends_them_all() {
    let folder = Scratch::new();
    let demo = "$0 demo --packets 15000 --save n3 --out f1u --keys-out keys";
    shell(&folder, &format!("{demo} && mkfifo pipe")).success();
    for line in ["replay n3", "decrypt f1u --keys keys"] {
        shell(&folder, &format!("$0 {line} --out /dev/full"))
            .fails_with("cannot write /dev/full: No space left");
        let reader = "head -c 300000 pipe > /dev/null";
        shell(&folder, &format!("{reader} & $0 {line} --out pipe"))
            .fails_with("cannot write pipe: Broken pipe");
    }
}

#[test]
fn no_output_replaces_an_input() {
    let folder = inputs();
    for line in [
        "decrypt capture --keys keys --out ./capture",
        "decrypt capture --keys keys --out keys",
        "decrypt - --keys keys --out capture < capture",
        "replay capture --out capture",
        "replay capture --keys-out capture",
        "replay capture --out both --keys-out both",
    ] {
        shell(&folder, &format!("$0 {line}")).fails_with("already uses that file");
    }
}

#[test]
fn no_output_is_mixed_with_the_report() {
    let folder = inputs();
    for line in [
        "demo --out /dev/stdout",
        "demo --json --keys-out /dev/stdout",
        "decrypt capture --keys keys --out plain > plain",
    ] {
        let run = shell(&folder, &format!("$0 {line}")).fails_with("where the report goes");
        assert_eq!(run.stdout, "");
    }
    shell(&folder, "$0 demo --packets 1 --out /dev/null > /dev/null").success();
}

#[test]
fn text_from_outside_stays_on_one_harmless_line() {
    let run = upsec(["replay", "no\nsuch\x1b[2Jfile"]).fails_with("No such file");
    assert!(
        run.stderr.contains(r"no\u000asuch\u001b[2Jfile"),
        "{}",
        run.stderr
    );
}
