"""Runs the experiments in turn, and prints their medians as the tables of docs/performance.md."""

import argparse
import resource
from pathlib import Path

import commands
import goals
import growth
import waiting
from report import HEADING, Row, chart, medians


def main() -> None:
    modules = (goals, waiting, commands, growth)
    groups = {module.__name__: module.EXPERIMENTS for module in modules}
    groups |= {each.__name__: [each] for group in groups.values() for each in group}
    parser = argparse.ArgumentParser(prog="tools/dev bench", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(groups))
    parser.add_argument("--rounds", type=int, default=3, help="3 by default")
    parser.add_argument("--svg", type=Path, help="draw the goals that compare with Redis")
    flags = parser.parse_args()
    if unknown := set(flags.names) - set(groups):
        parser.error(f"there is no experiment {min(unknown)}")
    if flags.rounds < 1:
        parser.error("--rounds must be at least 1")

    _, most_descriptors = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (most_descriptors, most_descriptors))
    rows: list[Row] = []
    print(HEADING)
    for name in flags.names or ["goals", "waiting", "commands"]:
        for experiment in groups[name]:
            for row in medians(experiment, flags.rounds):
                print(row.line(), flush=True)
                rows.append(row)
    if flags.svg:
        flags.svg.write_text(chart([row for row in rows if row.against == "Redis" and row.goal]))


main()
