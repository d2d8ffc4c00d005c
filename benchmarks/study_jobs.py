"""Variations of the example job, and timed runs of the release binary on them."""

import csv
import datetime
import json
import random
import re
import shutil
import subprocess
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import tomllib

ROOT = Path(__file__).resolve().parent.parent
CONTANGO = ROOT / "target/release/contango"
EXAMPLE = ROOT / "examples/paper"
PAPER = {"a": 0.338619, "beta": 0.172338, "chi": 1.4, "rho": 0.40985, "kappa": 1, "theta": 1, "v0": 1}
TODAY = datetime.date(2019, 12, 16)
SCRATCH = tempfile.TemporaryDirectory()
Table = dict[str, Any]


@dataclass
class Run:
    seconds: float
    peak_megabytes: float
    out: Path

    def read(self, name: str) -> Any:
        return json.loads((self.out / name).read_text())


def folder() -> Path:
    return Path(tempfile.mkdtemp(dir=SCRATCH.name))


def peak_megabytes(pid: int) -> float:
    """Read while the process lives, since its rusage also counts the Python that it was forked from."""
    found = re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{pid}/status").read_text())
    return int(found[1]) * 1024 / 1e6 if found else 0.0


def contango(*arguments: object, threads: int = 2) -> Run:
    """Runs a command that takes --out, into a new folder."""
    out = folder() / "out"
    command = [str(word) for word in (CONTANGO, *arguments, "--out", out, "--threads", threads)]
    with tempfile.TemporaryFile("w+") as log:
        start = time.perf_counter()
        child = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=log)
        peak = 0.0
        while child.poll() is None:
            peak = max(peak, peak_megabytes(child.pid))
            time.sleep(0.02)
        seconds = time.perf_counter() - start
        if child.returncode:
            log.seek(0)
            raise SystemExit(log.read())
    return Run(seconds, peak, out)


def as_toml(value: object) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {as_toml(item)}" for key, item in value.items()) + " }"
    if isinstance(value, list):
        return "[" + ", ".join(map(as_toml, value)) + "]"
    return json.dumps(value) if isinstance(value, str | bool) else str(value)


def example() -> Table:
    return tomllib.loads((EXAMPLE / "job.toml").read_text())


def job(**changes: object) -> Path:
    """A copy of the example with top-level keys replaced, or removed where the change is None."""
    path = shutil.copytree(EXAMPLE, folder() / "job") / "job.toml"
    keys = (example() | changes).items()
    path.write_text("".join(f"{key} = {as_toml(value)}\n" for key, value in keys if value is not None))
    return path


def calibration(**changes: object) -> Path:
    return job(macro=None, products=None, risk=None, **changes)


def pricing(**changes: object) -> Path:
    """The micro model at the paper's parameters, with no index quotes to report on."""
    market = {key: value for key, value in example()["market"].items() if key != "index_options"}
    return job(**({"micro": PAPER, "macro": None, "risk": None, "market": market} | changes))


def edit_column(table: Path, column: str, change: Callable[[float], float]) -> None:
    rows = list(csv.DictReader(table.read_text().splitlines()))
    with table.open("w", newline="") as file:
        writer = csv.DictWriter(file, list(rows[0]))
        writer.writeheader()
        writer.writerows(row | {column: change(float(row[column]))} for row in rows)


def next_night() -> Path:
    """The calibration after the curve has risen by 2% and every vol by one point."""
    path = calibration()
    edit_column(path.with_name("futures.csv"), "price", lambda price: 1.02 * price)
    for table in ("futures_options.csv", "index_options.csv"):
        edit_column(path.with_name(table), "vol", lambda vol: vol + 0.01)
    return path


def long_dated(years: int, paths: int) -> Path:
    """One European, on a flat curve with a flat smile that is long enough for it."""
    call = {"name": "call", "type": "european", "option": "call", "strike": 1.0}
    maturity = TODAY.replace(year=TODAY.year + years)
    path = pricing(products=[call | {"maturity": maturity}], numerics={"pricing_paths": paths})
    codes = [f"CL{'FGHJKMNQUVXZ'[month % 12]}{20 + month // 12}" for month in range(1, 12 * years + 3)]
    path.with_name("futures.csv").write_text("contract,price\n" + "".join(f"{code},60\n" for code in codes))
    quotes = "".join(f"{code},60,0.3\n" for code in codes)
    path.with_name("futures_options.csv").write_text("contract,strike,vol\n" + quotes)
    return path


def quarterly_autocallable(report: Path, **changes: object) -> Path:
    """Three years on the crude oil index of a CME report, at the paper's parameters."""
    path = folder() / "job.toml"
    subprocess.run([CONTANGO, "import", "cme", report, "--out", path.parent], capture_output=True, check=True)
    keys = tomllib.loads(path.read_text())
    dates = {"first": keys["valuation_date"] + datetime.timedelta(91), "every": "3m", "count": 12}
    note = {"name": "note", "type": "note", "dates": dates, "coupon": {"rate": 0.02, "barrier": 0.7}, "call": 1.0, "knock_in": 0.6}
    keys["market"].pop("spread_options", None)
    keys |= {"micro": PAPER, "products": [note]} | changes
    path.write_text("".join(f"{key} = {as_toml(value)}\n" for key, value in keys.items()))
    return path


def composite(count: int, **changes: object) -> Path:
    """The pricing job on an index of so many commodities, each a copy of the example's crude oil."""
    roots = [f"CL{letter}" for letter in "ABCDEF"[:count]]
    path = pricing(
        contracts={root: {"like": "CL"} for root in roots},
        commodities={root: {} for root in roots},
        correlations={one: {other: 0.5 for other in roots if other > one} for one in roots},
        index={"level": 100.0, "weights": dict.fromkeys(roots, 1.0), "family": "gsci"},
        **changes,
    )
    for table in (path.with_name("futures.csv"), path.with_name("futures_options.csv")):
        header, rows = table.read_text().split("\n", 1)
        table.write_text(header + "\n" + "".join(rows.replace("CL", root) for root in roots))
    return path


def large_book(trades: int) -> list[Table]:
    """The example's five products over and over, each with a fixing and dates of its own."""
    draw, five = random.Random(1), example()["products"]

    def earlier(value: object, days: int) -> object:
        if isinstance(value, list):
            return [earlier(item, days) for item in value]
        return value - datetime.timedelta(days) if isinstance(value, datetime.date) else value

    book = []
    for number in range(trades):
        days = draw.randrange(28)
        terms = {key: earlier(value, days) for key, value in five[number % len(five)].items()}
        book.append(terms | {"name": f"trade {number}", "initial_level": draw.uniform(90, 110)})
    return book


SNOWBALL = """
let missed = 0
on dates {
    if S > strikes[n] { pay coupon * (missed + 1); missed = 0 } else { missed = missed + 1 }
    if n == count(dates) { pay min(1, S / barriers[n]) } else if S >= barriers[n] { pay 1; stop }
}
"""


def snowballs(trades: int, kind: str) -> list[Table]:
    """The snowballs of a large book, as the type `autocallable`, `note` or `script`."""

    def rewritten(old: dict[str, Any]) -> Table:
        dates, barriers, strikes, coupon = (old[key] for key in ("dates", "barriers", "coupon_strikes", "coupon"))
        common = {key: old[key] for key in ("name", "initial_level")} | {"type": kind}
        if kind == "script":
            parameters = {"dates": dates, "barriers": barriers, "strikes": strikes, "coupon": coupon}
            return common | {"script": SNOWBALL, "parameters": parameters}
        return common | {
            "dates": dates,
            "coupon": {"rate": coupon, "barrier": strikes, "memory": True},
            "call": {"level": barriers[:-1], "until": len(dates) - 1},
            "redemption": {"strike": barriers[-1], "geared": True},
        }

    book = [trade for trade in large_book(5 * trades) if trade.get("coupon_style") == "snowball"]
    return book if kind == "autocallable" else [rewritten(trade) for trade in book]


def desk_night(day: int) -> Path:
    """Six commodities, each calibrated to index options of its own, and the deltas and vegas of 1,000 notes.

    Day 1 follows day 0, with the curve 2% and every vol a point higher.
    """
    today, risk = TODAY + datetime.timedelta(day), {"delta": True, "vega": True}
    path = composite(6, valuation_date=today, micro=example()["micro"], products=snowballs(1000, "note"), risk=risk)
    keys = tomllib.loads(path.read_text())
    for number, own in enumerate(keys["commodities"].values()):
        table = path.with_name(f"index_{number}.csv")
        shutil.copy(path.with_name("index_options.csv"), table)
        edit_column(table, "vol", (0.001 * number + 0.01 * day).__add__)
        own["index_options"] = table.name
    edit_column(path.with_name("futures.csv"), "price", lambda price: (1 + 0.02 * day) * price)
    edit_column(path.with_name("futures_options.csv"), "vol", lambda vol: vol + 0.01 * day)
    path.write_text("".join(f"{key} = {as_toml(value)}\n" for key, value in keys.items()))
    return path
