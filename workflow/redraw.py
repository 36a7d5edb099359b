"""Redraw every figure, table and verdict from the committed measures. No solver runs."""

import argparse
import sys
from pathlib import Path

from vnfpp.errors import InputError
from vnfpp.experiments.snapshot.redraw import redraw

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--snapshot", type=Path, default=Path("results/published"))
    parser.add_argument("--out", type=Path, default=Path("results/redrawn"))
    given = parser.parse_args()
    try:
        redraw(given.snapshot, given.out)
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)
    print(f"Open {given.out / 'report.html'}.")
