//! `upsec pdcp`: single PDUs, one to a line of JSON, through the burst call.

mod record;

use std::fs::File;
use std::io::{self, BufRead, BufReader, BufWriter, Read, Write};
use std::path::PathBuf;

use anyhow::{Context, anyhow, bail};
use serde::Serialize;
use upsec_dataplane::crypto::{Engine, Job};

use self::record::Request;
use crate::global::Global;
use crate::terminal;

const BURST_LEN: usize = 64;
const MAX_LINE_KIB: usize = 256;

const EXAMPLE: &str = r#"Fields of a record; any others are ignored:
  plain | protected  the whole PDU in hex, header first; plain has no MAC-I
  count              the 32-bit COUNT
  bearer             0 to 31: the radio bearer's identity minus 1
  direction          0 uplink, 1 downlink
  sn_bits            5, 7, 12, 15 or 18, for the header's length
  sdap_header        true if an SDAP header follows it (default false)
  cipher             nea0 to nea3, with cipher_key
  integrity          nia0 to nia3, with integrity_key; or none for no MAC-I

Example:
  echo '{"plain": "8007deadbeef", "count": 7, "bearer": 0, "direction": 1, "sn_bits": 12,' \
    '"cipher": "nea2", "cipher_key": "000102030405060708090a0b0c0d0e0f", "integrity": "none"}' |
    upsec pdcp protect"#;

/// Protect or unprotect single PDCP PDUs, given as JSON Lines
///
/// Each record is answered with one line of JSON, in order. That line holds `protected` or `plain`,
/// or else an `error` that names the faulty field. PDCP headers are not checked.
#[derive(Debug, clap::Args)]
#[command(after_help = EXAMPLE)]
pub struct Args {
    /// What to do with each PDU
    operation: Operation,
    /// Read the records from this file, not from standard input
    file: Option<PathBuf>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
enum Operation {
    /// Append the MAC-I, then cipher
    Protect,
    /// Decipher, then check and remove the MAC-I
    Unprotect,
}

#[derive(Serialize)]
#[serde(rename_all = "lowercase")]
enum Answer {
    Protected(String),
    Plain(String),
    Error(String),
}

pub fn run(args: Args, global: &Global) -> anyhow::Result<()> {
    let file = args.file.filter(|path| path != "-");
    let (name, input): (_, Box<dyn Read>) = match &file {
        Some(path) => {
            let name = format!("cannot read {}", path.display());
            (name.clone(), Box::new(File::open(path).context(name)?))
        }
        None => (
            "cannot read standard input".to_owned(),
            Box::new(io::stdin()),
        ),
    };
    let mut input = BufReader::with_capacity(MAX_LINE_KIB << 10, input);
    check_start(&mut input, file.is_some()).with_context(|| name.clone())?;
    let mut output = BufWriter::new(terminal::Stream);
    let mut engine = Engine::new(global.backend)?;
    loop {
        let burst = read_burst(&mut input, args.operation).with_context(|| name.clone())?;
        let Some(burst) = burst else { return Ok(()) };
        for answer in answer_burst(&mut engine, args.operation, burst) {
            writeln!(
                output,
                "{}",
                terminal::harmless(&serde_json::to_string(&answer)?)
            )?;
        }
        output.flush()?;
    }
}

/// Refuses a foreign file as a whole. No records on standard input are no fault.
fn check_start(input: &mut impl BufRead, is_file: bool) -> anyhow::Result<()> {
    match input.fill_buf()? {
        [] if is_file => bail!("it is empty"),
        [0xff, 0xfe, ..] | [0xfe, 0xff, ..] => bail!("JSON Lines must be UTF-8, not UTF-16"),
        start if start.iter().take(16).any(|&byte| byte == 0) => bail!("it is not JSON Lines"),
        _ => Ok(()),
    }
}

/// The records that have arrived, or `None` at the end. It waits for the first one only, so that
/// a program can ask and be answered line by line.
fn read_burst(
    input: &mut BufReader<impl Read>,
    operation: Operation,
) -> anyhow::Result<Option<Vec<anyhow::Result<Request>>>> {
    let mut burst = Vec::new();
    let mut line = Vec::new();
    loop {
        line.clear();
        let limit = MAX_LINE_KIB << 10;
        if input.take(limit as u64).read_until(b'\n', &mut line)? == 0 {
            return Ok((!burst.is_empty()).then_some(burst));
        }
        let text = line
            .strip_prefix("\u{feff}".as_bytes())
            .unwrap_or(&line)
            .trim_ascii();
        if line.len() == limit && !line.ends_with(b"\n") {
            input.skip_until(b'\n')?;
            burst.push(Err(anyhow!("the line is longer than {MAX_LINE_KIB} KiB")));
        } else if !text.is_empty() {
            burst.push(Request::parse(text, operation));
        }
        if burst.len() == BURST_LEN || !input.buffer().contains(&b'\n') {
            return Ok(Some(burst));
        }
    }
}

fn answer_burst(
    engine: &mut Engine,
    operation: Operation,
    mut burst: Vec<anyhow::Result<Request>>,
) -> Vec<Answer> {
    let requests = burst.iter_mut().flatten();
    let mut jobs: Vec<_> = requests
        .map(|it| it.job().expect("parsing has checked it"))
        .collect();
    match operation {
        Operation::Protect => engine.protect(&mut jobs),
        Operation::Unprotect => engine.unprotect(&mut jobs),
    }
    let verdicts: Vec<_> = jobs.iter().map(Job::is_accepted).collect();
    let mut verdicts = verdicts.into_iter();
    let answer = |request: anyhow::Result<Request>| match (request, operation) {
        (Err(error), _) => Answer::Error(format!("{error:#}")),
        (Ok(it), Operation::Protect) => Answer::Protected(hex::encode(it.pdu)),
        (Ok(it), Operation::Unprotect) => match verdicts.next() {
            Some(true) => Answer::Plain(hex::encode(&it.pdu[..it.pdu.len() - it.suite.mac_len()])),
            _ => Answer::Error("integrity check failed: the MAC-I does not match".to_owned()),
        },
    };
    burst.into_iter().map(answer).collect()
}
