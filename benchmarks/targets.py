#!/usr/bin/env python3
"""Measures the speed and memory targets, and prints the table of docs/performance.md.

Needs `pip install QuantLib`, Linux, two idle cores and about a quarter of an hour. Times are given
in Q, which is measured in the same run: QuantLib's HestonSLVMCModel calibrating its leverage.
"""

import argparse
import json
import re
import subprocess
import time
import warnings
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path

import QuantLib as ql  # type: ignore[import-untyped]
import study_jobs as jobs
from study_jobs import Run, contango

PARTICLES, STEPS, BINS = 32_768, 252, 201
RISK = {"delta": True, "vega": True}
ALL_RISK = RISK | dict.fromkeys(("gamma", "theta", "rho", "smile", "parameters"), True)
# What is measured, its target, the figure, and whether the target is met.
Row = tuple[str, str, str, bool]


@cache
def yardstick() -> float:
    """Q in seconds: the best of three."""
    today, day_count = ql.Date(16, 12, 2019), ql.Actual365Fixed()
    ql.Settings.instance().evaluationDate = today
    rates = ql.YieldTermStructureHandle(ql.FlatForward(today, 0.0, day_count))
    spot = ql.QuoteHandle(ql.SimpleQuote(100))
    heston = ql.HestonModel(ql.HestonProcess(rates, rates, spot, 0.09, 1.0, 0.06, 0.4, -0.75))
    local_vol = ql.LocalConstantVol(today, 0.3, day_count)

    def once() -> float:
        start, generator = time.perf_counter(), ql.MTBrownianGeneratorFactory(1)
        ql.HestonSLVMCModel(local_vol, heston, generator, today + 365, STEPS, BINS, PARTICLES).leverageFunction()
        return time.perf_counter() - start

    return min(once() for _ in range(3))


def in_q(work: str, seconds: float, target: float) -> Row:
    def text(q: float) -> str:
        return f"{q:.3g} Q" if q >= 0.5 else f"Q / {1 / q:.3g}"

    ratio = seconds / yardstick()
    return work, text(target), f"{text(ratio)} ({seconds:.3g} s)", ratio <= target


def at_most(work: str, figure: float, limit: float, unit: str) -> Row:
    return work, f"at most {limit:g} {unit}", f"{figure:.3g} {unit}", figure <= limit


@cache
def cold_calibration() -> Run:
    return contango("run", jobs.calibration())


@cache
def risk_run() -> Run:
    return contango("run", jobs.pricing(risk=RISK))


def kernel() -> Iterator[Row]:
    program = jobs.ROOT / "target/release/examples/kernel_speed"
    ours = json.loads(subprocess.run([program], capture_output=True, check=True).stdout)
    theirs = yardstick() / (PARTICLES * STEPS)
    step, portable = ours["step"], ours["portable_step"]
    figure = f"{theirs / step:.0f} times ({1e9 * step:.2f} ns with {ours['simd']}; {1e9 * portable:.1f} ns portable)"
    yield "one future's step with its random numbers, one core", "160 times QuantLib's", figure, theirs >= 160 * step
    yield in_q("a leverage calibration of that size, one core", ours["leverage"], 1 / 60)


def calibration() -> Iterator[Row]:
    earlier = ("--from", cold_calibration().out)
    direct = ("--set", "search={ method = 'direct', local_evaluations = 40 }")
    serial = contango("run", jobs.next_night(), *earlier, *direct, threads=1)
    evaluations = serial.read("results.json")["micro"]["search"]["evaluations"]
    seconds = serial.read("run.json")["compute_seconds"]["objective"] / evaluations
    yield in_q("one objective evaluation of the local search, one core", seconds, 1 / 12)
    yield in_q("cold calibration from the paper's start point", cold_calibration().seconds, 3)
    yield in_q("nightly calibration with `--from`", contango("run", jobs.next_night(), *earlier).seconds, 1.2)


def study() -> Iterator[Row]:
    yield in_q("prices, deltas and the micro vega ladder, five products", risk_run().seconds, 6)
    everything = contango("run", jobs.job(macro=None, risk=ALL_RISK), "--from", cold_calibration().out)
    yield in_q("the same with gamma, theta, rho, skew, curvature and parameter risk, after a nightly search", everything.seconds, 12)
    demo = contango("demo")
    yield in_q("the whole study (`contango demo`)", demo.seconds, 14)
    yield at_most("their peak memory", max(demo.peak_megabytes, everything.peak_megabytes), 500, "MB")


def chain(report: Path, history: Path) -> Iterator[Row]:
    def run_imported(*flags: str | Path) -> Run:
        out = jobs.folder()
        subprocess.run([jobs.CONTANGO, "import", "cme", report, "--out", out, *flags], capture_output=True, check=True)
        return contango("run", out / "job.toml")

    run = run_imported()
    quotes = len(run.read("results.json")["micro"]["futures_fit"])
    yield in_q(f"fitting the local vol to a CME report of {quotes:,} options", run.seconds, 1)
    run = run_imported("--calibrate", "--history", history)
    quotes = len(run.read("results.json")["micro"]["spread_fit"])
    yield in_q(f"calibrating to its {quotes:,} spread options and a history", run.seconds, 8)


def long_ladder(report: Path) -> Iterator[Row]:
    """Needs a report whose futures run for three years."""
    run = contango("run", jobs.quarterly_autocallable(report, risk=RISK, numerics={"vega_stderr": 0.01, "price_stderr": 4e-4}))
    results = run.read("results.json")
    worst = max(vega["stderr"] for vega in results["products"][0]["micro"]["vegas"])
    yield in_q(f"a three-year quarterly autocallable, with standard errors of vegas under {worst:.2g}", run.seconds, 12)
    yield at_most("its peak memory", run.peak_megabytes, 500, "MB")
    same = {"pricing_paths": results["risk_paths"]}
    price, both = (
        contango("run", jobs.quarterly_autocallable(report, risk=risk, numerics=same)).read("run.json")["compute_seconds"]
        for risk in ({}, RISK)
    )
    ladder = both["price"] - price["price"] + both["tangents"]
    yield at_most("its ladder against its price, on as many paths", ladder / price["price"], 4, "times")


def threads() -> Iterator[Row]:
    for work, job, two in [
        ("calibration", jobs.calibration(), cold_calibration()),
        ("prices and risk", jobs.pricing(risk=RISK), risk_run()),
    ]:
        gain = contango("run", job, threads=1).seconds / two.seconds
        yield f"two threads against one: {work}", "1.85 times", f"{gain:.2f} times", gain >= 1.85


def paths() -> Iterator[Row]:
    base = risk_run().read("results.json")
    numerics = {key: 10 * base[key] for key in ("pricing_paths", "risk_paths")}
    tenfold = contango("run", jobs.pricing(risk=RISK, numerics=numerics))
    yield at_most("prices and risk on ten times the paths", tenfold.seconds / risk_run().seconds, 10, "times")
    search = {"global_evaluations": 4, "local_evaluations": 4}
    searched = contango("run", jobs.calibration(numerics={"calibration_paths": 327_680}, search=search))
    peak = max(tenfold.peak_megabytes, searched.peak_megabytes)
    yield at_most("peak memory on ten times the paths", peak, 500, "MB")


def horizons() -> Iterator[Row]:
    def cost(years: int) -> tuple[float, int]:
        job = jobs.long_dated(years, 1 << 20)
        plan = subprocess.run([jobs.CONTANGO, "check", job], capture_output=True, check=True, text=True).stdout
        return contango("run", job).seconds, int(re.findall(r"(\d+) future-steps", plan)[0])

    seconds, steps = cost(1)
    for years in (3, 5):
        longer, more = cost(years)
        yield at_most(f"{years} years against one, as the future-steps", longer / seconds, round(more / steps, 1), "times")


def book() -> Iterator[Row]:
    five, thousand = contango("run", jobs.pricing()), contango("run", jobs.pricing(products=jobs.large_book(1000)))
    yield at_most("prices of 1,000 trades against five", thousand.seconds / five.seconds, 5, "times")
    yield at_most("their peak memory", thousand.peak_megabytes, 1000, "MB")


def notes() -> Iterator[Row]:
    paths = {"pricing_paths": 1 << 20}
    kinds = ("autocallable", "note", "script")
    old, note, script = (contango("run", jobs.pricing(products=jobs.snowballs(1000, it), numerics=paths)) for it in kinds)
    yield at_most("1,000 notes against 1,000 autocallables", note.seconds / old.seconds, 1.5, "times")
    yield at_most("the same as scripts", script.seconds / old.seconds, 2.5, "times")
    yield at_most("their peak memory", max(note.peak_megabytes, script.peak_megabytes), 1000, "MB")


def commodities() -> Iterator[Row]:
    paths = {"pricing_paths": 1 << 20, "risk_paths": 1 << 18}
    for work, risk in [("prices", None), ("prices, deltas and vegas", RISK)]:
        # In turns, and the best of each, since the host drifts.
        pairs = [[contango("run", jobs.composite(n, risk=risk, numerics=paths)) for n in (1, 6)] for _ in range(2)]
        one, six = (min(runs, key=lambda run: run.seconds) for runs in zip(*pairs))
        yield at_most(f"six commodities against one: {work}", six.seconds / one.seconds, 6.5, "times")
    yield at_most("their peak memory", six.peak_megabytes, 1000, "MB")


def seeds() -> Iterator[Row]:
    runs = [cold_calibration(), *(contango("run", jobs.calibration(seed=seed)) for seed in range(2, 11))]
    fits = [run.read("results.json")["micro"] for run in runs]
    errors = [
        1e4 * sum(abs(row["model_vol"] - row["market_vol"]) for row in fit["index_fit"]) / len(fit["index_fit"])
        for fit in fits
    ]
    speeds = [fit["parameters"]["a"] for fit in fits]
    yield "ten seeds: mean vol error", "at most 3 bp", f"{min(errors):.1f} to {max(errors):.1f} bp", max(errors) <= 3
    near = all(abs(a - jobs.PAPER["a"]) <= 0.03 for a in speeds) and max(speeds) - min(speeds) <= 0.01
    yield "ten seeds: `a`", "0.339 ± 0.03, and within 0.01", f"{min(speeds):.3f} to {max(speeds):.3f}", near
    again = [contango("run", jobs.calibration(seed=seed + 10), "--from", run.out) for seed, run in enumerate(runs)]
    same = sum(run.read("results.json")["micro"]["parameters"] == fit["parameters"] for run, fit in zip(again, fits))
    yield "ten seeds: the same parameters from `--from` and another seed", "10", str(same), same == 10


def python() -> Iterator[Row]:
    """Needs `pip install .` as well."""
    import contango as package

    def seconds(work: Callable[[], object]) -> float:
        start = time.perf_counter()
        work()
        return time.perf_counter() - start

    warnings.simplefilter("ignore", package.ContangoWarning)
    job, note = jobs.job(risk=None, macro=None, numerics={"pricing_paths": 1 << 20}), jobs.example()["products"][0]
    model = package.run(job, threads=2).model
    best = min(seconds(lambda: model.price(note, stderr=2e-4, threads=2)) for _ in range(5))
    yield in_q("an autocallable on a kept model, to a standard error of 0.0002", best, 1 / 10)
    # In turns, and the best of each, since the host drifts by more than the target allows.
    pairs = [(seconds(lambda: package.run(job, threads=2)), contango("run", job).seconds) for _ in range(3)]
    ours, commands = zip(*pairs)
    yield at_most("a run from Python against the command", min(ours) / min(commands), 1.02, "times")


def main() -> None:
    parts: dict[str, Callable[[], Iterator[Row]]] = {
        part.__name__: part
        for part in (kernel, calibration, study, threads, paths, horizons, book, notes, commodities, seeds, python)
    }
    parts["chain"] = lambda: chain(arguments.cme, arguments.history)
    parts["long_ladder"] = lambda: long_ladder(arguments.cme)
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=list(parts), help="the parts to run")
    synthetic = jobs.ROOT / "examples/files/cme-report.txt"
    parser.add_argument("--cme", type=Path, default=synthetic, help="a CME report; by default a small synthetic one")
    past = synthetic.with_name("history.csv")
    parser.add_argument("--history", type=Path, default=past, help="the settlements of the year before that report")
    arguments = parser.parse_args()
    usual = [name for name in parts if name != "long_ladder" or arguments.cme != synthetic]
    build = ["cargo", "build", "--quiet", "--release", "--workspace", "--bins", "--example", "kernel_speed"]
    subprocess.run(build, cwd=jobs.ROOT, check=True)

    print(f"Q = {yardstick():.2f} s\n\n| work | target | measured | |\n|---|---|---|---|")
    for name in arguments.only or usual:
        for work, target, figure, met in parts[name]():
            print(f"| {work} | {target} | {figure} | {'met' if met else 'missed'} |", flush=True)


if __name__ == "__main__":
    main()
