"""Prints the medians of forward.sh's turns, which it reads as JSON lines."""

import json
import sys
from collections import defaultdict
from statistics import median

from traffic import SDU_LEN

# Each pair is compared round by round, so that the machine's slower moments cancel out.
COMPARISONS = [
    (("xdp", "unprotected"), ("udp", "unprotected")),
    (("xdp", "NEA2+NIA2"), ("udp", "NEA2+NIA2")),
    *(((io, "NEA2+NIA2"), (io, "unprotected")) for io in ("udp-offload", "udp", "xdp")),
    *(((io, "tapped"), (io, "NEA2+NIA2")) for io in ("udp-offload", "udp", "xdp")),
    *(((io, "NEA2+NIA2"), (f"baseline-{io}", "NEA2+NIA2")) for io in ("udp", "xdp")),
]


def spread(values: list[float], digits: int) -> str:
    return f"{median(values):.{digits}f} ({min(values):.{digits}f}-{max(values):.{digits}f})"


turns = defaultdict(lambda: defaultdict(list))
for turn in map(json.loads, sys.stdin):
    figures = turns[turn.pop("case"), turn.pop("load")]
    for name, value in turn.items():
        figures[name].append(value)

print(f"{'':27}Offered  Arrived (range), Mpps  Gbit/s  Core busy  PDUs checked  Captured")
for (case, load), it in turns.items():
    gbits = median(it["arrived"]) * SDU_LEN * 8 / 1000
    captured = f"{median(it['captured']):10.0%}" if "captured" in it else ""
    print(
        f"{case:14}{load:13}{median(it['offered']):7.2f}{spread(it['arrived'], 3):>23}{gbits:8.1f}"
        f"{median(it['busy']):11.0%}{sum(it['checked']):14}{captured}"
    )
print()
for first, second in COMPARISONS:
    if first in turns and second in turns:
        ratios = [a / b for a, b in zip(turns[first]["arrived"], turns[second]["arrived"])]
        print(f"{' '.join(first):24} / {' '.join(second):24} {spread(ratios, 2)}")
