#!/usr/bin/env python3
"""Lowers a test signal step by step, and prints what a receiver reads, until its flag drops.

Without arguments it needs no radio: the signal goes through a pipe, with noise. With two radios and an attenuator:

    sensitivity.py --tx "--device uhd --channel 12 --duration 5min --cabled" --rx "--device rtlsdr --channel 12"
"""

import argparse
import json
import os
import shlex
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from itertools import islice
from typing import IO, Any

# A change is on the air within half a second, and the receiver needs as long to follow it.
SETTLING_ROWS = 13
MEASURED_ROWS = 13


def sweep(orders: IO[str], answers: IO[str], rows: Iterator[dict[str, Any]], start: float, step: float) -> None:
    print("level_dbfs  valid_percent  rda_percent")
    level = start
    while True:
        print(f"level {level}", file=orders, flush=True)
        if (answer := answers.readline().strip()) != "ok":
            sys.exit(answer or "the transmitter has stopped")
        measured = list(islice(rows, SETTLING_ROWS, SETTLING_ROWS + MEASURED_ROWS))
        if len(measured) < MEASURED_ROWS:
            sys.exit("the receiver has stopped")
        valid = [row["rda_percent"] for row in measured if row["state"] == "ok"]
        mean = f"{statistics.fmean(valid):.2f}" if valid else "-"
        print(f"{level:10.1f}  {100 * len(valid) / len(measured):13.0f}  {mean:>11}", flush=True)
        if 2 * len(valid) < len(measured):
            print(f"The flag is down at {level:.1f} dBFS.")
            return
        level -= step


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--prmg", default="prmg", help="the program")
    parser.add_argument("--tx", help="flags for prmg tx")
    parser.add_argument("--rx", help="flags for prmg rx")
    parser.add_argument("--rda", default="16.5", help="the RDA that is sent")
    parser.add_argument("--start", type=float, default=-20.0, help="the first level, in dBFS")
    parser.add_argument("--step", type=float, default=3.0, help="in dB")
    args = parser.parse_args()
    if (args.tx is None) != (args.rx is None) or args.step <= 0:
        parser.error("give both --tx and --rx or neither, and a --step above zero")

    with tempfile.TemporaryDirectory() as folder:
        if args.tx is None:
            os.mkfifo(cable := os.path.join(folder, "cable.cf32"))
            args.tx = shlex.join(["--rate", "48k", "--cn0", "75", "-o", cable])
            args.rx = shlex.join(["--rate", "48k", cable])
        send = [args.prmg, "tx", "--control", f"--rda={args.rda}", f"--level={args.start}", *shlex.split(args.tx)]
        receive = [args.prmg, "rx", "--json", *shlex.split(args.rx)]
        # Leaving this block in any way closes the transmitter's input, which switches the carrier off.
        with (
            subprocess.Popen(send, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as tx,
            subprocess.Popen(receive, stdout=subprocess.PIPE, text=True) as rx,
        ):
            assert tx.stdin and tx.stdout and rx.stdout
            try:
                sweep(tx.stdin, tx.stdout, map(json.loads, rx.stdout), args.start, args.step)
            finally:
                rx.terminate()


if __name__ == "__main__":
    main()
