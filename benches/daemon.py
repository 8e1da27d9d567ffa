#!/usr/bin/env python3
"""Measures the real daemon at scale on simulated benches, and prints Markdown tables."""

import argparse
import json
import os
import re
import sqlite3
import statistics
import subprocess
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from itertools import pairwise
from pathlib import Path
from typing import Any

DAY = 86_400
SETPOINTS = [f"{celsius} degC" for celsius in (0, 30, 60, 90, 120)]
# Seconds that the default simulated bench spends on each reading of a device, the reference's share included.
READING = 2.15
# A bench that is polled twenty times a second in real time, and never settles.
RESTLESS = "devices = 1\ninstrument.bridge.reading_time = '1 ms'\nfault = [{ kind = 'hunting' }]"
RESTLESS_JOB = "stability = { window = '3 s', timeout = '9 h' }\nsampling.interval = '0.05 s'"
RESTLESS_PERIOD = 0.05


class Laboratory:
    """One lab file and one daemon for any number of simulated benches."""

    def __init__(self, binary: Path, folder: Path, stack: ExitStack) -> None:
        self.binary, self.folder, self.stack = binary, folder, stack
        self.database = folder / "data" / "bathcal.db"
        (folder / "lab.toml").write_text("")
        self.benches = 0
        self.daemon = self.start("daemon", "--log", "error")
        while not (folder / "data" / "bathcal.sock").exists():
            time.sleep(0.05)

    def start(self, *arguments: str) -> subprocess.Popen[bytes]:
        process = subprocess.Popen([self.binary, *arguments], cwd=self.folder, stdout=subprocess.DEVNULL)
        self.stack.callback(process.wait)
        self.stack.callback(process.kill)
        return process

    def ask(self, *arguments: str) -> Any:
        return json.loads(subprocess.check_output([self.binary, "--json", *arguments], cwd=self.folder))

    def submit(self, description: str, job: str, speed: str = "max") -> None:
        """Adds a bench, and gives it a job for all its devices."""
        self.benches += 1
        number, name = self.benches, f"bench{self.benches}"
        (self.folder / f"{name}.toml").write_text(description)
        self.start("sim", f"{name}.toml", "--dir", name, "--speed", speed, "--seed", str(number))
        theirs = self.folder / name / "lab.toml"
        while not (theirs.exists() and theirs.stat().st_size):
            time.sleep(0.05)
        tables = theirs.read_text()
        tables = re.sub(r"\.(bridge|oil|sprt)\b", rf".\g<1>{number}", tables[tables.index("[instrument") :])
        with (self.folder / "lab.toml").open("a") as lab:
            lab.write(tables)
        sensors = self.ask("sim", "truth", "--dir", name)["sensors"]
        lines = [f"bridge = 'bridge{number}'", f"bath = 'oil{number}'", f"setpoints = {SETPOINTS}", job]
        lines.append(f"reference = {{ name = 'sprt{number}', channel = {sensors.pop('sprt')['channel']} }}")
        for serial, sensor in sensors.items():
            lines += ["[[device]]", f"serial = '{serial}'", f"channel = {sensor['channel']}"]
            lines += ["kind = 'prt'", "nominal = '100 ohm'"]
        (self.folder / f"job{number}.toml").write_text("\n".join(lines))
        self.ask("submit", f"job{number}.toml")

    def query(self, sql: str) -> list[Any]:
        with closing(sqlite3.connect(self.database, timeout=60)) as connection, connection:
            return connection.execute(sql).fetchall()

    def unfinished(self) -> int:
        ended = self.query("SELECT state, reason FROM runs WHERE state NOT IN ('queued', 'running')")
        if any(run != ("completed", None) for run in ended):
            raise SystemExit(f"a run went wrong: {ended}")
        return self.benches - len(ended)

    def megabytes(self, field: str = "VmRSS") -> float:
        lines = Path(f"/proc/{self.daemon.pid}/status").read_text().splitlines()
        return next(int(line.split()[1]) for line in lines if line.startswith(field)) * 1024 / 1e6

    def processor_seconds(self) -> float:
        fields = Path(f"/proc/{self.daemon.pid}/stat").read_text().split()
        own_and_childrens = fields[13:17]
        return sum(map(int, own_and_childrens)) / os.sysconf("SC_CLK_TCK")

    def is_computing(self) -> bool:
        try:
            threads = Path(f"/proc/{self.daemon.pid}/task").iterdir()
            return any((thread / "comm").read_text() == "compute\n" for thread in threads)
        except OSError:  # A thread has just ended.
            return True

    def measure(self, *arguments: str) -> tuple[float, float]:
        """A command's seconds and its peak megabytes."""
        began = time.perf_counter()
        command = ["/usr/bin/time", "-f", "%M", str(self.binary), *arguments]
        done = subprocess.run(command, cwd=self.folder, check=True, capture_output=True)
        return time.perf_counter() - began, int(done.stderr.split()[-1]) * 1024 / 1e6


@contextmanager
def laboratory(binary: Path, parent: Path) -> Iterator[Laboratory]:
    with tempfile.TemporaryDirectory(dir=parent) as folder, ExitStack() as stack:
        yield Laboratory(binary, Path(folder), stack)


def table(header: list[str], rows: list[list[str]]) -> None:
    for row in [header, ["---"] * len(header), *rows]:
        print("| " + " | ".join(row) + " |")
    print(flush=True)


def week(lab: Laboratory, days: float) -> None:
    readings = round(days * DAY / (len(SETPOINTS) * 100 * READING))
    for _ in range(8):
        lab.submit("devices = 100", f"sampling.readings = {readings}")
    latest = "SELECT elapsed FROM readings WHERE run = runs.id ORDER BY seq DESC LIMIT 1"
    elapsed = f"SELECT avg(coalesce(({latest}), 0)) / {DAY} FROM runs"
    by_day: dict[int, list[float]] = {}
    while lab.unfinished():
        time.sleep(0.5)
        if not lab.is_computing():
            by_day.setdefault(int(lab.query(elapsed)[0][0]) + 1, []).append(lab.megabytes())
    highest = ", ".join(f"{max(sizes):.0f}" for sizes in by_day.values())
    before = lab.processor_seconds()
    time.sleep(20)
    rows = [
        ["Simulated days", f"{lab.query(elapsed)[0][0]:.1f}"],
        ["Readings", f"{lab.query('SELECT count(*) FROM readings')[0][0]:,}"],
        ["Most memory outside evaluations, day by day", f"{highest} MB"],
        ["Most memory at any time", f"{lab.megabytes('VmHWM'):.0f} MB"],
        ["Memory when idle afterwards", f"{lab.megabytes():.0f} MB"],
        ["Processor when idle", f"{(lab.processor_seconds() - before) / 20:.2%} of a core"],
    ]
    table(["Eight benches with 100 devices each", ""], rows)


def large_database(lab: Laboratory, readings: int) -> None:
    """Fills the database with copies of its runs."""
    while (count := lab.query("SELECT count(*) FROM readings")[0][0]) < readings:
        shift = lab.query("SELECT max(id) FROM runs")[0][0]
        for name in ("runs", "readings", "events", "devices", "points"):
            key, *others = (column[1] for column in lab.query(f"PRAGMA table_info({name})"))
            copies = f"SELECT {key} + {shift}, {', '.join(others)} FROM {name} WHERE {key} > {shift - 8}"
            lab.query(f"INSERT INTO {name} {copies}")
    lab.query("PRAGMA wal_checkpoint(TRUNCATE)")
    rows = []
    for command in ("--version", "status", "runs", "show 1", "show 1 --json"):
        times, sizes = zip(*(lab.measure(*command.split()) for _ in range(11)))
        rows.append([f"`{command}`", f"{statistics.median(times) * 1e3:.0f} ms", f"{max(sizes):.0f} MB"])
    seconds, size = lab.measure("export", "1", "--format", "readings", "--out", "out")
    exported = lab.query("SELECT count(*) FROM readings WHERE run = 1")[0][0]
    rows.append([f"`export` of {exported:,} readings", f"{seconds:.1f} s", f"{size:.0f} MB"])
    seconds, size = lab.measure("export", "1", "--format", "pdf", "--out", "out")
    rows.append(["`export` of 100 certificates", f"{seconds:.1f} s", f"{size:.0f} MB"])
    table([f"With {count:,} readings stored", "Median time", "Memory"], rows)


def delays(lab: Laboratory) -> None:
    lab.submit(RESTLESS, RESTLESS_JOB, speed="1")
    last = "SELECT coalesce(max(seq), 0) FROM readings WHERE run = 1"
    rows = []

    @contextmanager
    def meanwhile(name: str) -> Iterator[None]:
        first = lab.query(last)[0][0]
        yield
        polls = lab.query(f"SELECT sensor, elapsed FROM readings WHERE run = 1 AND seq > {first}")
        pairs = (pair for pair in pairwise(polls) if pair[0][0] == pair[1][0] == "reference")
        late = sorted((after[1] - before[1] - RESTLESS_PERIOD) * 1e3 for before, after in pairs)
        figures = (f"{late[int(share * (len(late) - 1))]:.1f} ms" for share in (0.5, 0.99, 1))
        rows.append([name, str(len(late)), *figures])

    time.sleep(2)
    with meanwhile("Nothing else"):
        time.sleep(30)
    with meanwhile("Two runs of 100 devices are evaluated and certified"):
        for _ in range(2):
            lab.submit("devices = 100", "sampling.readings = 6")
        while lab.unfinished() > 1:
            time.sleep(0.5)
    with meanwhile("They are exported and backed up"):
        for run in "23":
            for form in ("pdf", "dcc", "json", "readings"):
                lab.ask("export", run, "--format", form, "--out", "out")
            lab.ask("backup", f"backup-{run}.db")
    table(["Delay of a poll while", "Polls", "Median", "99 %", "Longest"], rows)


def growth(binary: Path, parent: Path) -> None:
    rows = []
    for devices, readings in ((10, 20), (100, 20), (10, 200)):
        with laboratory(binary, parent) as lab:
            lab.submit(f"devices = {devices}", f"sampling.readings = {readings}")
            while lab.unfinished():
                time.sleep(0.2)
            costs = [f"{lab.processor_seconds():.1f} s", f"{lab.megabytes('VmHWM'):.0f} MB"]
            rows.append([f"{devices} devices, {readings} readings", *costs])
    table(["A run of five points", "Processor time", "Most memory"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("binary", type=Path)
    parser.add_argument("parts", nargs="*", default=["week", "delays", "growth"], help="default: %(default)s")
    parser.add_argument("--days", type=float, default=7)
    parser.add_argument("--readings", type=int, default=10_000_000, help="in the large database")
    parser.add_argument("--disk", type=Path, default=Path("target"), help="a folder on a real disk")
    parser.add_argument(
        "--memory", type=Path, default=Path("/dev/shm"), help="one where the week needs no sync"
    )
    options = parser.parse_args()
    binary = options.binary.resolve()
    if "week" in options.parts:
        with laboratory(binary, options.memory.resolve()) as lab:
            week(lab, options.days)
            large_database(lab, options.readings)
    if "delays" in options.parts:
        with laboratory(binary, options.disk.resolve()) as lab:
            delays(lab)
    if "growth" in options.parts:
        growth(binary, options.disk.resolve())


if __name__ == "__main__":
    main()
