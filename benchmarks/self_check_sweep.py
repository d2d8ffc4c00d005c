#!/usr/bin/env python3
"""Looks for a price that is off by more than 25 bp of vol with no warning, and prints the table of
docs/self-check.md. Exits with 1 if it finds one.

Each case has random parameters and SSVI smiles, and prices five European options whose vols are known:
the index is one future, or all futures move as one. The strikes are not those of the run's own check.
"""

import argparse
import datetime
import math
import random
import subprocess
from dataclasses import dataclass
from statistics import NormalDist, median

import study_jobs as jobs

LIMIT_BP = 25
CODES = ["CLG20", "CLH20", "CLJ20", "CLK20", "CLM20", "CLN20", "CLQ20", "CLU20", "CLV20", "CLX20", "CLZ20", "CLF21"]
EXPIRY_DAYS = [15, 14, 17, 16, 14, 17, 16, 17, 17, 15, 17, 16]
EXPIRIES = [datetime.date(2020, month, day) for month, day in enumerate(EXPIRY_DAYS, start=1)]
HOLIDAYS = [
    "2019-12-25", "2020-01-01", "2020-01-20", "2020-02-17", "2020-04-10", "2020-05-25", "2020-07-03", "2020-09-07",
    "2020-11-26",
]
PRICE = 60.0
NORMAL = NormalDist()


@dataclass
class Case:
    error_bp: float
    """The worst of the five, less two of its standard errors."""
    warned: bool
    refinement: float


def years(day: datetime.date) -> float:
    return (day - jobs.TODAY).days / 365


def black(strike: float, deviation: float) -> float:
    """The out-of-the-money option on a forward of 1."""
    sign, d1 = (1 if strike >= 1 else -1), -math.log(strike) / deviation + deviation / 2
    return sign * (NORMAL.cdf(sign * d1) - strike * NORMAL.cdf(sign * (d1 - deviation)))


def implied_vol(strike: float, time: float, price: float) -> float:
    low, high = 1e-4, 10.0
    for _ in range(50):
        middle = (low + high) / 2
        low, high = (middle, high) if black(strike, middle * math.sqrt(time)) < price else (low, middle)
    return low


def run_case(seed: int, paths: int) -> Case:
    draw = random.Random(seed)

    def log_uniform(low: float, high: float) -> float:
        return low * math.pow(high / low, draw.random())

    level, skew, wings = log_uniform(0.15, 0.8), draw.uniform(-0.7, 0.5), draw.uniform(0.0, 1.1)
    last, is_one_future = int(log_uniform(1, 13)) - 1, draw.random() < 0.5
    theta = log_uniform(0.02, 1.0)
    micro = {
        "a": draw.uniform(0, 1) if is_one_future else 0.0,
        "beta": 0.0,
        "zeta": 0.0,
        "kappa": log_uniform(0.2, 5),
        "theta": theta,
        "v0": theta * log_uniform(0.5, 2),
        "chi": math.sqrt(theta) * log_uniform(0.3, 6),
        "rho": draw.uniform(-0.9, 0.9),
    }

    def quote(month: int, deviations: float) -> tuple[float, float]:
        deviation = level * math.sqrt(years(EXPIRIES[month]))
        x = wings * deviations
        ratio = (1 + skew * x + math.sqrt((x + skew) ** 2 + 1 - skew**2)) / 2
        return round(PRICE * math.exp(deviations * deviation), 3), level * math.sqrt(ratio)

    priced = [-1.8, -0.6, 0.3, 0.9, 1.5]
    strikes = [quote(last, deviations)[0] for deviations in priced]
    products = [
        {"name": str(strike), "type": "european", "option": "call" if strike >= PRICE else "put"}
        | {"strike": strike / PRICE, "maturity": EXPIRIES[last]}
        for strike in strikes
    ]
    market = {"futures": "futures.csv", "futures_options": "futures_options.csv", "rate": 0.0, "decimal": "point"}
    index = {"holdings": "holdings.csv"} if is_one_future else {}
    numerics = {"pricing_paths": paths}
    path = jobs.pricing(seed=seed, micro=micro, market=market, index=index, products=products, numerics=numerics)
    curve = "".join(f"{code},{PRICE}\n" for code in [*CODES, "CLG21"])
    path.with_name("futures.csv").write_text("contract,price\n" + curve)
    rows = [(CODES[month], *quote(month, z)) for month in range(last + 1) for z in [-3, -2.4, -1.2, 0, 2.2, 3, *priced]]
    quotes = "".join(f"{code},{strike},{vol}\n" for code, strike, vol in rows)
    path.with_name("futures_options.csv").write_text("contract,strike,vol\n" + quotes)
    days = (jobs.TODAY + datetime.timedelta(day) for day in range((EXPIRIES[last] - jobs.TODAY).days + 1))
    held = "".join(f"{day},{CODES[last]},1\n" for day in days if day.weekday() < 5 and str(day) not in HOLIDAYS)
    path.with_name("holdings.csv").write_text("date,contract,share\n" + held)

    results = jobs.contango("run", path).read("results.json")
    fitted = {row["strike"]: row["model_vol"] for row in results["micro"]["futures_fit"] if row["contract"] == CODES[last]}
    errors = []
    for strike, product in zip(strikes, results["products"]):
        price = product["micro"]["price"]
        low, high = (
            implied_vol(strike / PRICE, years(EXPIRIES[last]), price["value"] + sign * price["stderr"]) for sign in (-2, 2)
        )
        errors.append(1e4 * max(low - fitted[strike], fitted[strike] - high, 0))
    warned = any(notice["code"] == "self-check" for notice in results.get("notices", []))
    return Case(max(errors), warned, results["micro"]["self_check"]["refinement"])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", type=int, default=200)
    parser.add_argument("--paths", type=int, default=1 << 18, help="behind each price")
    arguments = parser.parse_args()
    subprocess.run(["cargo", "build", "--quiet", "--release", "--workspace", "--bins"], cwd=jobs.ROOT, check=True)
    cases = {seed: run_case(seed, arguments.paths) for seed in range(1, arguments.cases + 1)}
    groups = {
        "passed as they were": [case for case in cases.values() if not case.warned and case.refinement == 1],
        "passed once refined": [case for case in cases.values() if not case.warned and case.refinement > 1],
        "ended with a warning": [case for case in cases.values() if case.warned],
    }
    print("| cases that | number | median error | worst error | over 25 bp | median work |\n|---|---|---|---|---|---|")
    for name, group in groups.items():
        errors, work = [case.error_bp for case in group] or [0], [case.refinement for case in group] or [0]
        over = sum(error > LIMIT_BP for error in errors)
        print(f"| {name} | {len(group)} | {median(errors):.1f} bp | {max(errors):.1f} bp | {over} | {median(work):.1f} |")
    silent = [seed for seed, case in cases.items() if case.error_bp > LIMIT_BP and not case.warned]
    if silent:
        raise SystemExit(f"off with no warning: the cases of seeds {silent}")


if __name__ == "__main__":
    main()
