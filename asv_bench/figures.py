"""Measure every speed ratio and accuracy figure beside its peer, and print Markdown tables.

Usage: ``python asv_bench/figures.py [topic ...]``
"""

import sys
from importlib import import_module

TOPICS = {
    "density": "Joint density and RBFs",
    "distributions": "Distributions",
    "field": "Field",
    "terrain": "Terrain",
    "sysid": "System identification",
}
VERDICTS = {True: "yes", False: "**no**", None: ""}


def print_topic(topic):
    print(
        f"## {TOPICS[topic]}\n\n| measure | windstat | peer | target | met |\n|---|---|---|---|---|"
    )
    try:
        for row in import_module(f"benchmarks.{topic}").figures():
            cells = (row.measure, row.ours, row.peer, row.target, VERDICTS[row.met])
            print("|", " | ".join(cells), "|", flush=True)
    except NotImplementedError as absent:
        print(f"\nThe other rows were not measured: {absent}.")
    print()


if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(TOPICS):
        sys.exit(f"Unknown topic {unknown.pop()!r}. Choose from {', '.join(TOPICS)}.")
    for name in sys.argv[1:] or TOPICS:
        print_topic(name)
