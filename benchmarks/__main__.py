import argparse
import os
import platform

from benchmarks import commands, fits, seasons, sweeps

PARTS = {
    "peers": sweeps.against_peers,
    "seasonal": seasons.against_roadrunner,
    "stacked": sweeps.stacked,
    "faults": sweeps.with_faults,
    "scaling": sweeps.scaling,
    "r0": sweeps.million_r0,
    "fit": fits.eight_states,
    "commands": commands.command_line,
    "proofs": commands.proofs,
    "theorems": commands.theorems,
    "book": commands.book,
}

#: Measured once, and not by `make bench`.
ON_REQUEST = {"coverage": fits.coverage}

parser = argparse.ArgumentParser(prog="python -m benchmarks", description="Measure speed and memory.")
parser.add_argument("--only", nargs="+", choices=PARTS | ON_REQUEST, default=list(PARTS))
print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")
for part in parser.parse_args().only:
    measure = (PARTS | ON_REQUEST)[part]
    print(f"\n{measure.__doc__}", flush=True)
    measure()
