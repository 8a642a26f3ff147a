//! One line of JSON, checked field by field so that each error names its field.

use anyhow::{Context, anyhow, bail, ensure};
use serde::Deserialize;
use serde_json::Value;
use upsec_control::typed::{Hex, parse_hex};
use upsec_dataplane::crypto::{
    Bearer, Cipher, Direction, Integrity, Job, JobError, Key, Nonce, Suite,
};

use super::Operation;

/// A record that is ready for the engine.
pub(super) struct Request {
    pub(super) suite: Suite,
    pub(super) pdu: Vec<u8>,
    nonce: Nonce,
    clear_len: usize,
}

/// The fields may have any type here, since serde's own errors would not name them.
#[derive(Default, Deserialize)]
#[serde(default)]
struct Record {
    plain: Value,
    protected: Value,
    count: Value,
    bearer: Value,
    direction: Value,
    sn_bits: Value,
    sdap_header: Value,
    cipher: Value,
    cipher_key: Value,
    integrity: Value,
    integrity_key: Value,
}

/// A field's name and its value, which is null if the record lacks it.
#[derive(Clone, Copy)]
struct Field<'a>(&'static str, &'a Value);

impl Request {
    pub(super) fn parse(line: &[u8], operation: Operation) -> anyhow::Result<Self> {
        let record = Record::parse(line)?;
        let suite = record.suite()?;
        let (field, mac_room) = match operation {
            Operation::Protect => (Field("plain", &record.plain), suite.mac_len()),
            Operation::Unprotect => (Field("protected", &record.protected), 0),
        };
        let mut pdu = field.text("hex digits", parse_hex)?;
        pdu.resize(pdu.len() + mac_room, 0);

        let mut request = Self {
            suite,
            pdu,
            nonce: record.nonce()?,
            clear_len: record.clear_len()?,
        };
        request.job().context(field.0)?;
        Ok(request)
    }

    pub(super) fn job(&mut self) -> Result<Job<'_>, JobError> {
        Job::new(&self.suite, self.nonce, &mut self.pdu, self.clear_len)
    }
}

impl Record {
    fn parse(line: &[u8]) -> anyhow::Result<Self> {
        ensure!(
            line.starts_with(b"{"),
            "expected a JSON object on each line; `jq -c '.[]'` makes those of an array"
        );
        // The parser sees this line alone, and would call each one line 1.
        serde_json::from_slice(line)
            .map_err(|error| anyhow!(error.to_string().replace(" at line 1 column", " at column")))
    }

    fn suite(&self) -> anyhow::Result<Suite> {
        let cipher = Field("cipher", &self.cipher).text("nea0 to nea3", str::parse::<Cipher>)?;
        let key = Field("cipher_key", &self.cipher_key).key(cipher.is_null())?;
        let suite = Suite::null().with_cipher(cipher, &key);

        let integrity = Field("integrity", &self.integrity);
        let Some(integrity) = integrity.text("nia0 to nia3 or none", integrity_or_none)? else {
            return Ok(suite);
        };
        let key = Field("integrity_key", &self.integrity_key).key(integrity.is_null())?;
        Ok(suite.with_integrity(integrity, &key))
    }

    fn nonce(&self) -> anyhow::Result<Nonce> {
        let count = Field("count", &self.count).number("0 to 4294967295", Some)?;
        let bearer = Field("bearer", &self.bearer).number("0 to 31", Bearer::new)?;
        let direction = Field("direction", &self.direction);
        let direction = direction.number("0 for uplink or 1 for downlink", |it: u8| match it {
            0 => Some(Direction::Uplink),
            1 => Some(Direction::Downlink),
            _ => None,
        })?;
        Ok(Nonce::new(count, bearer, direction))
    }

    fn clear_len(&self) -> anyhow::Result<usize> {
        let header_len =
            |bits: usize| matches!(bits, 5 | 7 | 12 | 15 | 18).then(|| bits.div_ceil(8));
        let header_len =
            Field("sn_bits", &self.sn_bits).number("5, 7, 12, 15 or 18", header_len)?;
        Ok(header_len + usize::from(Field("sdap_header", &self.sdap_header).flag()?))
    }
}

impl Field<'_> {
    fn number<N: TryFrom<u64>, T>(
        self,
        expected: &str,
        convert: impl FnOnce(N) -> Option<T>,
    ) -> anyhow::Result<T> {
        let Self(name, Value::Number(number)) = self else {
            return Err(self.wrong_type(&format!("a number ({expected})")));
        };
        ensure!(
            !number.is_f64(),
            "{name}: expected a whole number ({expected}), found {number}"
        );
        let whole = number.as_u64().and_then(|it| N::try_from(it).ok());
        whole
            .and_then(convert)
            .with_context(|| format!("{name}: expected {expected}, found {number}"))
    }

    fn text<T, E: Into<anyhow::Error>>(
        self,
        expected: &str,
        parse: impl FnOnce(&str) -> Result<T, E>,
    ) -> anyhow::Result<T> {
        match self.1 {
            Value::String(text) => parse(text).map_err(|error| error.into().context(self.0)),
            _ => Err(self.wrong_type(&format!("a string ({expected})"))),
        }
    }

    fn flag(self) -> anyhow::Result<bool> {
        match *self.1 {
            Value::Null => Ok(false),
            Value::Bool(is_set) => Ok(is_set),
            _ => Err(self.wrong_type("true or false")),
        }
    }

    fn key(self, is_unused: bool) -> anyhow::Result<Key> {
        if is_unused {
            return Ok(Key::new([0; 16]));
        }
        Ok(Key::new(
            self.text("32 hex digits", str::parse::<Hex<16>>)?.0,
        ))
    }

    /// Names the type and not the value, which may be a key.
    fn wrong_type(self, expected: &str) -> anyhow::Error {
        let Self(name, value) = self;
        let found = match value {
            Value::Null => return anyhow!("missing field `{name}`: expected {expected}"),
            Value::Bool(_) => "a boolean",
            Value::Number(_) => "a number",
            Value::String(_) => "a string",
            Value::Array(_) => "an array",
            Value::Object(_) => "an object",
        };
        anyhow!("{name}: expected {expected}, found {found}")
    }
}

fn integrity_or_none(name: &str) -> anyhow::Result<Option<Integrity>> {
    match name.parse() {
        Ok(integrity) => Ok(Some(integrity)),
        Err(_) if name.eq_ignore_ascii_case("none") => Ok(None),
        Err(unknown) => bail!("{unknown}, none"),
    }
}
