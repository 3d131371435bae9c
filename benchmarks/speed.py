"""Time ruinlab beside its peers, and print the tables of the book's page on speed.

python -m benchmarks.speed
"""

import os
import platform
import resource
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from timeit import timeit

import numpy as np
import scipy
from scipy import stats

import ruinlab as rl
from benchmarks import peers
from benchmarks.cases import CLAIMS, INVESTED, PREMIUM, RESERVES, insurer, largest_error
from benchmarks.peers import Timing, timed
from ruinlab.companion import table
from ruinlab.companion._text import as_text
from ruinlab.simulation._batches import Workers

HORIZONS = np.arange(1.0, 51.0)
PATHS, YEARS, TURNS = 200_000, 100, 21


def milliseconds(seconds: float) -> str:
    return as_text(1000 * seconds, ",.3g") + " ms"


def ruin(law: str, horizon: object = np.inf, **extras: float) -> rl.Estimate:
    return rl.ruin_probability(insurer(law, **extras), RESERVES[:, None], horizon)


def classical(present: list[str]) -> Timing | None:
    """Print the race on the classical model, and return the run that is the yardstick."""
    rows, yardstick = [], None
    for law in CLAIMS:
        runs = {"ruinlab": timed(lambda law=law: ruin(law).value.ravel())}
        runs |= {peer: getattr(peers, peer)(law) for peer in present}
        yardstick = runs.get("actuar") if law == "lognormal" else yardstick
        for tool, (seconds, psi) in runs.items():
            ratio = seconds / runs["ruinlab"].seconds
            rows.append([law, tool, milliseconds(seconds), ratio, largest_error(law, psi)])
    table(["Claims", "Tool", "Time", "÷ ruinlab's", "Error"], rows, [None] * 3 + [".3g", ".0e"])
    return yardstick


def invested(yardstick: Timing | None) -> None:
    rows = []
    for name, horizon in (("1,000 reserves, for ever", np.inf), ("× 50 horizons", HORIZONS)):
        seconds, psi = timed(partial(ruin, "lognormal", horizon, **INVESTED))
        ratio = yardstick and yardstick.seconds / seconds
        rows.append([name, milliseconds(seconds), ratio, psi.error.max()])
    header = ["Work", "Time", "Yardstick ÷ time", "Own error estimate"]
    table(header, rows, [None, None, ".3g", ".0e"])


def bare_loop(paths: int) -> None:
    """Draw, sum and take the minimum: the least that a simulation of ruin can do."""
    rng = np.random.default_rng(1)
    shape = (1000, YEARS)  # small enough to stay in the cache
    for _ in range(paths // shape[0]):
        gains = PREMIUM * rng.standard_exponential(shape) - rng.standard_exponential(shape)
        gains.cumsum(axis=1).min(axis=1)


def simulate(paths: int, workers: Workers = 1) -> rl.Estimate:
    model = rl.RiskModel(premium=PREMIUM, claim_rate=1, claims=stats.expon())
    return rl.simulate_ruin(model, RESERVES, YEARS, paths=paths, rng=1, workers=workers)


def simulation() -> None:
    with ProcessPoolExecutor(2, get_context("forkserver")) as pool:
        runs = {
            "bare loop": partial(bare_loop, PATHS),
            "bare loop, two processes": lambda: list(pool.map(bare_loop, [PATHS // 2] * 2)),
            "ruinlab": partial(simulate, PATHS),
            "ruinlab, two threads": partial(simulate, PATHS, workers=2),
            "ruinlab, two processes": partial(simulate, PATHS, workers=pool.map),
        }
        # They take turns, and the best counts: a shared machine does not always have two cores.
        seconds = [[timeit(work, number=1) for work in runs.values()] for _ in range(TURNS)]
    rates = dict(zip(runs, PATHS * YEARS / np.min(seconds, axis=0), strict=True))
    rows = [[name, rate / 1e6, rate / rates[name.split(",")[0]]] for name, rate in rates.items()]
    table(["Simulation", "Million claims a second", "÷ one core's"], rows, [None, ".0f", ".2f"])


def grown(what: str, count: int) -> tuple[float, float]:
    """The seconds and megabytes that one size of one job takes, in a process of its own."""
    losses = CLAIMS["lognormal"]().rvs(count, random_state=1)
    work = {
        "reserves": lambda: rl.ruin_probability(
            insurer("lognormal", **INVESTED), np.linspace(0, 100, count + 1)[1:]
        ),
        "horizons": lambda: ruin("lognormal", np.linspace(1, 50, count), **INVESTED),
        "paths": lambda: simulate(count),
        "observed losses": lambda: rl.ruin_probability(
            rl.RiskModel(premium=PREMIUM * losses.mean(), claim_rate=1, claims=losses), RESERVES
        ),
    }[what]
    seconds = timed(work, repeats=3).seconds
    bytes_per_unit = 1 if sys.platform == "darwin" else 1024
    return seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * bytes_per_unit / 1e6


def scaling() -> None:
    sizes = {"reserves": 100_000, "horizons": 50, "paths": 100_000, "observed losses": 100_000}
    rows = []
    with ProcessPoolExecutor(1, get_context("forkserver"), max_tasks_per_child=1) as fresh:
        for what, count in sizes.items():
            (small, _), (large, memory) = fresh.map(grown, [what] * 2, [count, 10 * count])
            times = [milliseconds(small), milliseconds(large)]
            rows.append([f"{count:,} {what}", *times, large / small, f"{memory:.0f} MB"])
    table(["Size", "Time", "Ten times the size", "Ratio", "Peak memory"], rows, ".1f")


def main() -> None:
    versions = {"actuar": peers.actuar_version(), "aggregate": peers.aggregate_version()}
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    print(f"NumPy {np.__version__}, SciPy {scipy.__version__}")
    for peer, version in versions.items():
        print(f"{peer} {version or 'is not installed, so it is skipped'}")
    print()
    yardstick = classical([peer for peer, version in versions.items() if version])
    for section in (partial(invested, yardstick), simulation, scaling):
        print()
        section()


if __name__ == "__main__":
    main()
