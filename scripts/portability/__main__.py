"""Check the native core under other compilers and systems, and check the installs. See docs/building.md."""

import argparse
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import compilers
import emulators
import installs
from tools import ROOT

BUILDS = compilers.CHECKS | emulators.CHECKS
CHECKS = BUILDS | installs.CHECKS


def main() -> int:
    listed = "\n".join(f"  {name:9} {check.__doc__}" for name, check in CHECKS.items())
    parser = argparse.ArgumentParser(
        "python scripts/portability",
        description=__doc__,
        epilog=f"checks:\n{listed}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("checks", nargs="*", metavar="CHECK", help="all, unless some are named")
    parser.add_argument("--quick", action="store_true", help="compilers only read the code, and run no test")
    parser.add_argument("--keep", type=Path, metavar="FOLDER", help="work here, and reuse its downloads")
    parser.add_argument("--jobs", type=int, default=os.cpu_count(), help="compilers at once")
    options = parser.parse_args()
    if unknown := [name for name in options.checks if name not in CHECKS]:
        parser.error(f"there is no check {unknown[0]!r}")

    failed = False
    with tempfile.TemporaryDirectory() as temporary:
        work = (options.keep or Path(temporary)).resolve()
        os.chdir(ROOT)
        for name in options.checks or (BUILDS if options.quick else CHECKS):
            (work / name).mkdir(parents=True, exist_ok=True)
            try:
                outcome = CHECKS[name](work / name, options)
            except subprocess.CalledProcessError as error:
                failed, outcome = True, f"FAILED: {' '.join(error.cmd)[:200]}"
            except FileNotFoundError as error:
                failed, outcome = True, f"FAILED: {error.filename} is missing"
            print(f"{name}: {outcome}", flush=True)
    return int(failed)


sys.exit(main())
