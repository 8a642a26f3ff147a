//! `upsec tap`.

use std::fs;
use std::io::{BufRead, BufReader, Read};
use std::os::unix::fs::PermissionsExt;
use std::process::{Child, ChildStderr, Stdio};

use serde_json::{Value, json};
use upsec_dataplane::crypto::Direction::{Downlink, Uplink};
use upsec_dataplane::wire::Teid;

use crate::common::{Run, tshark, upsec};
use crate::node::{Node, eventually, signal};
use crate::packets::{first_pdu, g_pdu, send, teid};

struct Tap {
    process: Child,
    stderr: BufReader<ChildStderr>,
}

impl Tap {
    /// Returns once the tap is on.
    fn start(node: &Node, arguments: &[&str]) -> Self {
        let mut command = node.client(&[&["tap"], arguments].concat());
        let mut process = command
            .stdout(Stdio::piped())
            .stderr(Stdio::piped())
            .spawn()
            .unwrap();
        let (mut stderr, mut line) = (
            BufReader::new(process.stderr.take().unwrap()),
            String::new(),
        );
        stderr.read_line(&mut line).unwrap();
        assert!(line.starts_with("tapping"), "{line}");
        Self { process, stderr }
    }

    /// Expects exit status 0, and returns the rest of standard output and of standard error.
    fn finish(self) -> (Vec<u8>, String) {
        let output = self.process.wait_with_output().unwrap();
        let stderr = std::io::read_to_string(self.stderr).unwrap();
        assert!(output.status.success(), "{stderr}");
        (output.stdout, stderr)
    }

    fn summary(self) -> Value {
        serde_json::from_slice(&self.finish().0).unwrap()
    }
}

#[test]
#[cfg_attr(not(test_data), ignore = "needs tshark")]
fn tshark_sees_both_interfaces_as_their_peers_do() {
    let node = Node::start("workers = 2");
    let session = node.attach(json!({ "upf": { "teid": 7 }, "du": { "teid": 8 } }));
    let out = node.scratch.path("out");
    let tap = Tap::start(&node, &["--out", &out, "--count", "4", "--json"]);
    send(&node.upf, teid(&session["n3"]), b"down");
    g_pdu(&node.du);
    send(&node.du, teid(&session["f1u"]), &first_pdu(Uplink, b"up"));
    assert_eq!(tap.summary(), json!({ "packets": 4, "lost": 0 }));
    assert_eq!(
        fs::metadata(&out).unwrap().permissions().mode() & 0o777,
        0o600
    );

    let [upf, du] = [&node.upf, &node.du].map(|it| it.local_addr().unwrap().port());
    let [n3, f1u] = [&node.upf, &node.du].map(|it| it.peer_addr().unwrap().port());
    let options = format!(
        "-d udp.port=={n3},gtp -d udp.port=={f1u},gtp -T fields -e udp.srcport -e udp.dstport -e gtp.teid -e udp.payload"
    );
    let shown = tshark(&out, options.split(' '));
    let expected = [
        (upf, n3, teid(&session["n3"]), b"down".to_vec()),
        (f1u, du, Teid(8), first_pdu(Downlink, b"down")),
        (du, f1u, teid(&session["f1u"]), first_pdu(Uplink, b"up")),
        (n3, upf, Teid(7), b"up".to_vec()),
    ];
    assert_eq!(shown.lines().count(), 4);
    for (line, (from, to, Teid(teid), payload)) in shown.lines().zip(expected) {
        assert!(
            line.starts_with(&format!("{from}\t{to}\t{teid:#010x}\t")),
            "{line}"
        );
        assert!(line.ends_with(&hex::encode(payload)), "{line}");
    }
}

#[test]
fn the_keys_open_the_capture_across_a_rekey_and_a_new_tunnel() {
    let node = Node::start("");
    let port = node.du.local_addr().unwrap().port().to_string();
    let session = node.attach(json!({}));
    let [out, keys, plain] = ["out", "keys", "plain"].map(|it| node.scratch.path(it));
    let tap = Tap::start(
        &node,
        &[
            "--out",
            &out,
            "--keys-out",
            &keys,
            "--only",
            "f1u",
            "--json",
        ],
    );
    let packet = upsec_capture::udp_packet([10, 0, 0, 1].into(), [10, 0, 0, 2].into(), b"hello");
    let ten_pass = || {
        (0..10).for_each(|_| send(&node.upf, teid(&session["n3"]), &packet));
        (0..10).for_each(|_| drop(g_pdu(&node.du)));
    };
    ten_pass();
    node.call("POST /ues/1/rekey", Value::Null, 200);
    ten_pass();
    let moved = json!({ "du": { "teid": 77 } });
    node.call("PATCH /ues/1/sessions/1", moved, 200);
    ten_pass();
    signal(&tap.process, "INT");
    assert_eq!(tap.summary()["lost"], 0);
    let report = upsec([
        "decrypt",
        &out,
        "--gtp-port",
        &port,
        "--keys",
        &keys,
        "--out",
        &plain,
        "--json",
    ])
    .json();
    assert_eq!(
        (&report["verified"], &report["failed"]),
        (&json!(30), &json!(0))
    );
}

#[test]
fn a_reader_that_stalls_loses_its_copies_and_the_ue_nothing() {
    let node = Node::start("");
    let session = node.attach(json!({}));
    let tap = Tap::start(&node, &["--only", "n3"]);
    for _ in 0..2000 {
        send(&node.upf, teid(&session["n3"]), &[0; 8000]);
        g_pdu(&node.du);
    }
    assert_eq!(node.get("/status")["packets"]["dropped"], json!({}));

    signal(&tap.process, "INT");
    let (capture, stderr) = tap.finish();
    let number_before = |words| {
        let before = stderr.split_once(words).expect(&stderr).0;
        let number = before.split_whitespace().last().unwrap();
        number.replace(',', "").parse::<usize>().unwrap()
    };
    let captured = number_before(" packets captured");
    assert_eq!(captured + number_before(" packets came too fast"), 2000);
    assert_eq!(capture.len(), 24 + captured * (16 + 20 + 8 + 8 + 8000));
}

#[test]
fn a_pipe_gets_each_packet_at_once_and_may_close() {
    let node = Node::start("");
    let mut tap = Tap::start(&node, &[]);
    let mut second = node.client(&["tap", "--seconds", "0.01"]);
    Run::of(&mut second, b"").fails_with("another tap is running");

    node.upf.send(b"anything").unwrap();
    let mut capture = [0; 24 + 16 + 28 + 8];
    tap.process
        .stdout
        .take()
        .unwrap()
        .read_exact(&mut capture)
        .unwrap();
    assert!(capture.ends_with(b"anything"));
    eventually(|| node.upf.send(b"more").is_ok() && tap.process.try_wait().unwrap().is_some());
    tap.finish();
    eventually(|| Run::of(&mut second, b"").status == Some(0));
}

#[test]
fn the_capture_is_kept_when_the_node_stops() {
    let mut node = Node::start("");
    let out = node.scratch.path("out");
    let tap = Tap::start(&node, &["--out", &out]);
    node.stop();
    assert!(tap.finish().1.contains("the node has stopped"));
    assert_eq!(fs::read(out).unwrap().len(), 24);
    assert_eq!(
        Run::of(&mut node.client(&["tap", "--json"]), b"").status,
        Some(2)
    );
}
