"""Each check must fail on a page that is stale in its way, and pass on one that is not."""

import tempfile
import unittest
from pathlib import Path

from .check import check
from .shell import make_readers_folder


def block(marks, text):
    return f"```{marks}\n{text}\n```\n"


DECIDE = "upsec decide --integrity required --confidentiality required"

# A page, what to replace in it to make it stale, and the fault that this must give.
CASES = [
    (block("sh", "true && true\ntrue"), ("true &&", "false &&"), "must exit with 0"),
    (block("sh", "true |\n  cat"), ("true", "false"), "must exit with 0"),
    (block("sh", "f() { true; }") + block("sh", "f"), ("f()", "g()"), "f: command not found"),
    (block("sh skip=slow", "cargo build"), (" skip=slow", ""), "would start a build"),
    (block("sh", "test -w ."), ("-w .", "-w /etc"), "must exit with 0"),
    (block("sh", "test -w ."), ("-w .", "-w docs/"), "must exit with 0"),
    (block("sh skip=lab", "false"), ("lab", "later"), "skip takes one of"),
    (block("sh skip=lab", "echo 'a'"), ("'a'", "'a"), "without a whole command"),
    (block("sh skip=lab", "true | upsec replay - --out a"), ("--out", "--to"), "'--to'"),
    (block("sh skip=slow", "cargo run --release -- demo"), ("demo", "show"), "'show'"),
    (block("sh skip=slow", "cargo bench -p upsec-control --bench e1"), ("e1", "e2"), "no bench e2"),
    (block("sh skip=root", "sudo .ci/run"), ("/run", "/walk"), "no .ci/walk"),
    (block("console", f"$ {DECIDE}\nAccepted: nea2+nia2\n..."), ("nia2", "nia1"), "output differs"),
    (block("console", "$ seq 3\n1\n...\n3"), ("...\n", ""), "output differs"),
    (block("console", "$ echo a b c\na ..."), ("a ...", "b ..."), "output differs"),
    (block("console varies", "$ echo a\nb"), ("varies", "vary"), "takes no mark vary"),
    (block("console status=1", "$ false"), ("false", "true"), "must exit with 1"),
    (block('text of="echo a"', "a"), ("\na\n", "\nb\n"), "output differs"),
    (block("text", "upsec"), ("text", ""), "nothing checks"),
    ("<!-- before: touch a -->\n" + block("sh", "cat a"), ("touch a", "touch b"), "No such file"),
    (block("toml", "[node]\npower_saving = true"), ("power_saving", "thrift"), "thrift"),
    (block("toml keys", f'kgnb = "{"00" * 32}"'), ('00"', '"'), "64 hex digits"),
    (block("csv subscribers", f"imsi,k,op\n001010000000009,{'1' * 32},{'2' * 32}"), ("11,", ","), "line 2"),
    (block("json", '{"a": 1}'), ("1", "b"), "parse error"),
    (block("c", "#include <upsec.h>\nupsec_key_t key;"), ("key_t", "kee_t"), "upsec_kee_t"),
    (block("rust from=tools/src/main.rs", "fn main() -> std::process::ExitCode {"), ("main(", "run("), "no excerpt"),
    (block("text", "fn main() {}"), ("text", "rust"), "no doctest"),
    ("Try `upsec replay FILE --workers N`.", ("--workers", "--threads"), "'--threads'"),
    ("# A `b`: c\n[here](#a-b-c)", ("# A", "# Z"), "leads to no heading"),
    ("[here](page.md)", ("page", "gone"), "leads to no file"),
]


class Stale(unittest.TestCase):
    def test_each_check_tells_a_stale_page_from_a_sound_one(self):
        readers_folder = self.enterContext(tempfile.TemporaryDirectory())
        make_readers_folder(readers_folder)

        def faults(text):
            with tempfile.TemporaryDirectory() as folder:
                page = Path(folder) / "page.md"
                page.write_text(text)
                return "\n".join(map(str, check(page, readers_folder)[0]))

        for sound, change, fault in CASES:
            with self.subTest(sound):
                self.assertEqual(faults(sound), "")
                self.assertIn(fault, faults(sound.replace(*change)))
