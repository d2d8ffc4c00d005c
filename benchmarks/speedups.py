#!/usr/bin/env python3
"""Records three jobs on one thread, and forecasts each on larger farms. It takes about twenty minutes.

Run `cargo build --release --bins --example speedup` first.
"""

import subprocess

import study_jobs as jobs


def forecast(title: str, *arguments: object) -> None:
    run = jobs.contango("run", *arguments, threads=1)
    print(f"## {title}\n", flush=True)
    subprocess.run([jobs.CONTANGO.parent / "examples/speedup", run.out, "8", "64", "512"], check=True)


def main() -> None:
    forecast("The paper's study", jobs.job())
    forecast("The same with Subplex", jobs.job(search={"method": "direct"}))
    # Its results are as long to read with few paths.
    before = jobs.contango("run", jobs.desk_night(0), "--set", "numerics.pricing_paths=131072")
    forecast("A night of six commodities and 1,000 notes", jobs.desk_night(1), "--from", before.out)


if __name__ == "__main__":
    main()
