"""The tests run against the installed wheel, and take the wheel's own command as their reference."""

import shutil
import subprocess
import sys
from pathlib import Path

import contango
import pytest
import tomllib

ROOT = Path(__file__).resolve().parents[2]
PAPER = {"a": 0.338619, "beta": 0.172338, "chi": 1.4, "rho": 0.40985, "kappa": 1, "theta": 1, "v0": 1}
SMALL = """
[numerics]
calibration_paths = 2048
pricing_paths = 4096
particles = 4096
[search]
global_evaluations = 12
local_evaluations = 8
[[products]]
name = "note"
type = "autocallable"
notional = -1e6
coupon = 0.01
coupon_style = "bullet"
dates = [2020-01-17, 2020-02-14]
barriers = [1.05, 0.9]
"""


def pytest_configure(config):
    config.addinivalue_line("filterwarnings", "ignore::contango.ContangoWarning")


def program(name):
    return shutil.which(name, path=Path(sys.executable).parent)


def command(*arguments):
    return subprocess.run([program("contango"), *map(str, arguments)], capture_output=True, text=True, check=False)


@pytest.fixture(scope="session")
def job(tmp_path_factory):
    """The example cut down to two months and few paths."""
    path = contango.init(tmp_path_factory.mktemp("job"))
    path.write_text(path.read_text().partition("[[products]]")[0] + SMALL)
    quotes = path.with_name("index_options.csv")
    quotes.write_text("".join(quotes.read_text().splitlines(keepends=True)[:8]))
    return path


@pytest.fixture(scope="session")
def reference(job):
    """The command's output folder."""
    out = job.parent / "out"
    assert command("run", job, "--out", out).returncode == 0
    return out


@pytest.fixture(scope="session")
def result(job):
    return contango.run(job)


@pytest.fixture
def keys(job):
    """A quick job as a dict: fixed parameters and one put."""
    keys = tomllib.loads(job.read_text())
    market = {name: job.parent / f"{name}.csv" for name in ("futures", "futures_options")} | {"rate": 0.0175}
    put = {"name": "put", "type": "european", "option": "put", "strike": 0.95, "maturity": "2020-02-14"}
    return keys | {"market": market, "micro": PAPER, "macro": None, "risk": None, "products": [put]}
