"""python -m benchmarks.speed [PART ...] [--desks 5000] [--keep DIR]

Prints the table in docs/performance.md. Run it on an idle machine. The scaling part writes
about 13 GB of cubes. The part `million` runs only when it is named.
"""

import argparse
import importlib
import os
import tempfile
from pathlib import Path

PARTS = (
    "plain_bank",
    "large_table",
    "against_reading",
    "against_peers",
    "start_up",
    "scaling",
    "scheduler",
    "calibrated_p_values",
)


def main() -> None:
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"Any of: {', '.join(PARTS)}")
    parser.add_argument("--desks", type=int, default=5000)
    parser.add_argument("--keep", type=Path, help="Keep the cubes here for the next time.")
    arguments = parser.parse_args()
    # Idle BLAS threads spin, which would count as CPU time on both sides of each ratio.
    os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"
    from benchmarks.speed.banks import Banks

    print("| what | measured | target | from |\n|---|--:|---|---|")
    with tempfile.TemporaryDirectory() as scratch:
        banks = Banks(arguments.keep or Path(scratch), arguments.desks)
        for part in arguments.parts or PARTS:
            importlib.import_module(f"benchmarks.speed.{part}").measure(banks)


if __name__ == "__main__":
    main()
