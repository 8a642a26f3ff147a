"""Runs a page's commands in one shell, as a reader who follows the page from its top would."""

import difflib
import os
import re
import shutil
import subprocess
import tempfile
from pathlib import Path

from .page import ROOT, Fault
from .references import top_level

SECONDS_FOR_A_PAGE = 120

# The files that the pages take their reader to have, and the commands that make them.
READERS_FILES = """
upsec sample-config > upsec.toml
upsec demo --packets 1000 --save core.pcap
cp core.pcap lab.pcap
editcap -F pcapng core.pcap - | gzip > core.pcapng.gz
cp "$UPSEC_TEST_DATA"/radio/nsa-nea2/{enb_mac.pcap,enb_mac_nr.pcap,s1ap.pcap,user_db.csv} .
cp "$UPSEC_TEST_DATA"/radio/sa-nea2/enb_mac_nr.pcap gnb_mac.pcap
cp "$UPSEC_TEST_DATA"/radio/sa-nea2/ngap.pcap gnb_ngap.pcap
cp "$UPSEC_TEST_DATA"/captures/5g_n3_only_qfi5_udp.pcap gnb_n3.pcap
cp "$UPSEC_TEST_DATA"/cases/cu_n2_n3_f1u.pcap cu.pcap
"""

# A page gets a network and a /run of its own, and whatever it starts ends with it. The system and
# the repository are read-only, so that a block which lacks its `skip=root` fails and installs nothing.
ALONE = "unshare --map-root-user --net --mount --pid --mount-proc --kill-child".split()
PREAMBLE = """
set -eo pipefail
ip link set lo up
mount -t tmpfs tmpfs /run
mount --bind "$TMPDIR" "$TMPDIR"
mount --bind -o ro "$1" "$1"
mount -o remount,bind,ro /
cd "$TMPDIR/page"
shift
"""

ENVIRONMENT = os.environ | {"PATH": f"{Path(__file__).parent / 'bin'}:{os.environ['PATH']}"}


def make_readers_folder(folder):
    script = ["bash", "-eo", "pipefail", "-c", READERS_FILES]
    subprocess.run(script, cwd=folder, env=ENVIRONMENT, stdout=subprocess.DEVNULL, check=True)
    for name in top_level():
        (Path(folder) / name).symlink_to(ROOT / name)


def run(steps, readers_folder):
    """Yields a fault for each output that differs, and for the step at which the page stops."""
    with tempfile.TemporaryDirectory() as scratch:
        results = Path(scratch)
        shutil.copytree(readers_folder, results / "page", symlinks=True)
        script = PREAMBLE + "".join(_script(it, results / str(n)) for n, it in enumerate(steps))
        bounded = ["timeout", "--signal=KILL", str(SECONDS_FOR_A_PAGE), *ALONE]
        shell = subprocess.run(
            [*bounded, "bash", "-c", script, "bash", ROOT],
            env=ENVIRONMENT | {"TMPDIR": scratch},
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
        )
        for number, step in enumerate(steps):
            result = results / str(number)
            output = result.read_text(errors="replace") if result.exists() else shell.stderr
            if not result.with_suffix(".passed").exists():
                cause = "timed out" if shell.returncode < 0 else f"must exit with {step.status}"
                yield Fault(step.line, f"`{step.command}` {cause}:\n{output}")
                return
            if step.shown and not _matches(step.shown, output):
                lines = step.shown.splitlines(), output.splitlines()
                difference = difflib.unified_diff(*lines, "the page", "the command", lineterm="")
                yield Fault(step.line, "the output differs:\n" + "\n".join(difference))


def _script(step, result):
    # `set -e` alone would let a failure on the left of `&&` pass.
    return (
        f"set {'+e' if step.status else '-e'}\n"
        f"{{ {step.command}\n}} >{result} 2>&1\n"
        f"[ $? = {step.status} ] || exit 1\n"
        f": >{result}.passed\n"
    )


def _matches(shown, output):
    """`...` stands for any text within a line, or alone on a line for any number of lines."""

    def lines(text):
        return [" ".join(line.split()) + "\n" for line in text.strip().splitlines()]

    def pattern(line):
        return "(?:.*\n)*?" if line == "...\n" else ".*".join(map(re.escape, line.split("...")))

    return re.fullmatch("".join(map(pattern, lines(shown))), "".join(lines(output)))
