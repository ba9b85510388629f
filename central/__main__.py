"""`python -m central`: serve a fleet, open or amend a mission, solve a file, export the model."""

import argparse

from central.commands import amend, export, open_mission, page, serve, solve
from fleet.cli import run_command


def main() -> int | None:
    parser = argparse.ArgumentParser(prog="python -m central", description="The dynatop planner.")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for command in (serve, open_mission, amend, solve, export, page):
        command.add_parser(commands)
    args = parser.parse_args()
    return args.run(args)


if __name__ == "__main__":
    run_command(main)
