"""Checks, without running them, that links and commands name things that exist."""

import json
import os
import re
import shlex
import subprocess
from functools import cache
from itertools import pairwise, takewhile
from urllib.parse import unquote, urlsplit

from .page import ROOT, Fault, Page

_page = cache(Page)


def tracked(*patterns):
    command = ["git", "ls-files", "--cached", "--others", "--exclude-standard", *patterns]
    return subprocess.check_output(command, cwd=ROOT, text=True).splitlines()


@cache
def top_level():
    return {path.split("/")[0] for path in tracked() if "/" in path}


def check_link(page, line, link):
    url = urlsplit(link)
    if url.scheme:
        return
    target = page.path.parent / unquote(url.path) if url.path else page.path
    if not target.exists():
        yield Fault(line, f"the link {link} leads to no file")
    elif url.fragment and url.fragment not in _page(target.resolve()).anchors:
        yield Fault(line, f"the link {link} leads to no heading")


def check_command(line, command):
    words = _words(command)
    for index, word in enumerate(words):
        arguments = list(takewhile(lambda it: it[:1] not in "|&;<>()", words[index + 1 :]))
        # Elsewhere `upsec` is an argument, such as the name of a service or of a library.
        is_program = index == 0 or words[index - 1][-1:] in "|&;(" or words[:2] == ["ip", "netns"]
        if word == "upsec" and is_program:
            yield from _check_upsec(line, arguments)
        elif word == "cargo":
            yield from _check_cargo(line, arguments)
        elif re.fullmatch(r"[\w.-]+/[\w./-]*", word) and word.split("/")[0] in top_level():
            if not (ROOT / word).exists():
                yield Fault(line, f"there is no {word} in the repository")


def _words(command):
    lexer = shlex.shlex(command.replace("\\\n", " "), posix=True, punctuation_chars=True)
    lexer.whitespace_split = True
    try:
        return list(lexer)
    except ValueError:  # Code in running text need not be shell.
        return []


def _check_upsec(line, arguments):
    """The parser complains of a wrong argument before it reaches `--help`."""
    # Behind `--`, the parser would take `--help` for a file and run the command.
    command = [os.environ["UPSEC"], *takewhile(lambda it: it not in ("--", "..."), arguments), "--help"]
    error = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, text=True).stderr
    # Running text may leave out a flag's value, or put a name such as FILE or $K in its place.
    is_sketch = re.match(r"error: (a value is required|invalid value '([A-Z_]+'|.*[$|]))", error)
    if error and not is_sketch:
        yield Fault(line, f"`upsec {' '.join(arguments)}`: {error.splitlines()[0]}")


def _check_cargo(line, arguments):
    package = None
    for flag, name in pairwise(arguments):
        if flag == "-p":
            package = name
            if name not in _targets():
                yield Fault(line, f"there is no package {name}")
        elif flag in ("--example", "--bench", "--test") and package in _targets():
            if (flag[2:], name) not in _targets()[package]:
                yield Fault(line, f"{package} has no {flag[2:]} {name}")
    if arguments[:1] == ["run"] and "--" in arguments and "--example" not in arguments:
        yield from _check_upsec(line, arguments[arguments.index("--") + 1 :])


@cache
def _targets():
    command = ["cargo", "metadata", "--no-deps", "--format-version", "1"]
    packages = json.loads(subprocess.check_output(command, cwd=ROOT))["packages"]
    return {it["name"]: {(t["kind"][0], t["name"]) for t in it["targets"]} for it in packages}
