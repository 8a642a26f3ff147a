"""What a Markdown page holds that can be checked."""

import re
import shlex
from dataclasses import dataclass
from pathlib import Path

from markdown_it import MarkdownIt

ROOT = Path(__file__).resolve().parents[2]


class Fault(Exception):
    """Something on a page that does not hold."""

    def __init__(self, line, text):
        super().__init__(f"{line}: {text}")


@dataclass
class Block:
    """A code block. After its language stand its marks, as `varies` or `skip=slow`."""

    line: int
    language: str
    marks: dict[str, str]
    text: str


class Page:
    def __init__(self, path):
        self.path = Path(path).resolve()
        self.blocks = []
        self.spans = []  # The line and the text of each piece of code in running text.
        self.links = []  # The line and the target of each link and image.
        self.anchors = set()
        tokens = MarkdownIt("commonmark").enable("table").parse(self.path.read_text())
        line = 1
        for before, token in zip([None, *tokens], tokens):
            line = token.map[0] + 1 if token.map else line
            if token.type in ("fence", "code_block"):
                language, *marks = shlex.split(token.info) or [""]
                marks = dict(mark.partition("=")[::2] for mark in marks)
                self.blocks.append(Block(line, language, marks, token.content))
            elif token.type == "html_block":
                if unseen := re.match(r"<!-- before:(.*)-->", token.content, re.DOTALL):
                    self.blocks.append(Block(line, "sh", {}, unseen[1]))
            elif token.type == "inline":
                self._add_running_text(line, token.children)
                if before.type == "heading_open":
                    self._add_anchor("".join(it.content for it in token.children))

    def _add_running_text(self, line, tokens):
        for token in tokens:
            if token.type == "code_inline":
                self.spans.append((line, token.content))
            elif token.type in ("link_open", "image"):
                self.links.append((line, token.attrs.get("href") or token.attrs["src"]))

    def _add_anchor(self, heading):
        """Names the heading as GitHub does."""
        name = re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-")
        anchor, repeats = name, 0
        while anchor in self.anchors:
            repeats += 1
            anchor = f"{name}-{repeats}"
        self.anchors.add(anchor)
