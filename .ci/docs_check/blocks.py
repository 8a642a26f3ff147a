"""The commands that check each kind of code block."""

import re
import shlex
import subprocess
from dataclasses import dataclass

from .page import ROOT, Fault

SKIPS = ("slow", "root", "lab")

# Each reads the block from the file $SNIPPET.
READERS = {
    ("toml", None): 'upsec decide --config "$SNIPPET"',
    ("toml", "keys"): 'upsec decrypt cu.pcap --keys "$SNIPPET" --out /dev/null',
    ("toml", "subscribers"): 'upsec decrypt cu.pcap --subscribers "$SNIPPET" --out /dev/null',
    ("csv", "subscribers"): 'upsec decrypt cu.pcap --subscribers "$SNIPPET" --out /dev/null',
    ("json", None): 'jq . "$SNIPPET"',
    ("c", None): 'cc -std=c99 -pedantic -Wall -Wextra -Werror $(pkg-config --cflags upsec) '
    '-x c -c "$SNIPPET" -o /dev/null',
}


@dataclass
class Step:
    line: int
    command: str
    shown: str = ""  # The output that the page shows, if it shows any.
    status: int = 0
    is_skipped: bool = False
    is_printed: bool = True  # The page has the command, and not only a snippet for it.


def steps_of(page, block):
    marks = dict(block.marks)
    if block.language in ("sh", "console"):
        steps = _commands(block, marks)
    elif block.language == "text":
        steps = [Step(block.line, marks.pop("of"), block.text)] if "of" in marks else []
    elif "from" in marks:
        steps = _excerpt(block, marks.pop("from"))
    elif block.language == "rust":
        steps = _doctest(page, block)
    else:
        steps = _snippet(block, marks)
    if marks:
        raise Fault(block.line, f"a {block.language} block takes no mark {', '.join(marks)}")
    return steps


def _commands(block, marks):
    steps, is_open = [], False
    for line, text in enumerate(block.text.splitlines(), block.line + 1):
        if is_open:
            steps[-1].command += "\n" + text
        elif block.language == "sh":
            if not text.strip() or text.lstrip().startswith("#"):
                continue
            steps.append(Step(line, text))
        elif text.startswith("$ "):
            steps.append(Step(line, text[2:]))
        elif steps:
            steps[-1].shown += text + "\n"
            continue
        else:
            raise Fault(line, "a console block starts with `$ `")
        is_open = not _is_whole(steps[-1].command)
    if is_open or not steps:
        raise Fault(block.line, "the block ends without a whole command")

    skip = marks.pop("skip", None)
    if skip not in (None, *SKIPS):
        raise Fault(block.line, f"skip takes one of {', '.join(SKIPS)}")
    varies = marks.pop("varies", None) is not None
    for step in steps:
        step.is_skipped = skip is not None
        step.shown = "" if varies else step.shown
    steps[-1].status = int(marks.pop("status", 0))
    return steps


def _is_whole(command):
    parsed = subprocess.run(["bash", "-n"], input=command, text=True, capture_output=True)
    return not parsed.stderr and not command.endswith("\\")


def _snippet(block, marks):
    name = marks.pop("file", None)
    kind = next((it for it in marks if (block.language, it) in READERS), None)
    marks.pop(kind, None)
    reader = READERS.get((block.language, kind))
    if not (reader or name):
        raise Fault(block.line, f"nothing checks a block in the language {block.language!r}")
    save = f'SNIPPET={name or ".snippet"}; printf %s {shlex.quote(block.text)} > "$SNIPPET"'
    return [Step(block.line, it, is_printed=False) for it in (save, reader) if it]


def _excerpt(block, source):
    """The file is compiled with the workspace, so the block only has to stand in it."""

    def bare(text):
        return "".join(re.sub(r"^\s*//[/!]", "", it).strip() + "\n" for it in text.splitlines())

    if not (ROOT / source).is_file() or bare(block.text) not in bare((ROOT / source).read_text()):
        raise Fault(block.line, f"this is no excerpt of {source}")
    return []


def _doctest(page, block):
    library = page.path.parent / "src/lib.rs"
    if not library.is_file() or f'include_str!("../{page.path.name}")' not in library.read_text():
        raise Fault(block.line, "no doctest compiles this page: mark the block from=FILE")
    return []
