"""Checks the pages that are named, or all. `.ci/docs` sets up what this needs."""

import sys
import tempfile
import time

from .check import check
from .references import tracked
from .shell import make_readers_folder

has_failed = False
with tempfile.TemporaryDirectory() as readers_folder:
    make_readers_folder(readers_folder)
    for path in sys.argv[1:] or tracked("*.md"):
        start = time.monotonic()
        faults, steps = check(path, readers_folder)
        for fault in faults:
            print(f"{path}:{fault}")
        commands = [it for it in steps if it.is_printed]
        skipped = sum(it.is_skipped for it in commands)
        print(
            f"{'FAILED' if faults else 'ok':6} {path}: {len(commands) - skipped} commands to run, "
            f"{skipped} skipped, {time.monotonic() - start:.1f} s",
            flush=True,
        )
        has_failed |= bool(faults)
sys.exit(has_failed)
