"""How soon a command answers, against the imports that it cannot do without."""

import subprocess
import sys

from timing import best_of, report


def python(*arguments):
    return lambda: subprocess.run([sys.executable, *arguments], check=True, capture_output=True)


def main():
    for command, imports in (
        ("--help", "typer"),
        ("restore baran33 --fault 3", "numba, pandas, networkx, typer"),
    ):
        ours, least = best_of(
            python("-m", "gridheal", *command.split()), python("-c", f"import {imports}")
        )
        details = f"{ours / least:.1f} times importing {imports}"
        report(f"gridheal {command}", ours, "s", details)
