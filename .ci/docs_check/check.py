"""All the checks of one page."""

from . import references, shell
from .blocks import steps_of
from .page import Fault, Page


def check(path, readers_folder):
    """Returns the page's faults, and its steps."""
    page, faults, steps = Page(path), [], []
    for block in page.blocks:
        try:
            steps += steps_of(page, block)
        except Fault as fault:
            faults.append(fault)
    for line, link in page.links:
        faults += references.check_link(page, line, link)
    for line, command in page.spans + [(it.line, it.command) for it in steps if it.is_printed]:
        faults += references.check_command(line, command)
    faults += shell.run([it for it in steps if not it.is_skipped], readers_folder)
    return faults, steps
