"""Solve many random models, and judge each answer by independent evidence.

python -m benchmarks.sweep [--count 1000] [--seed 0] [--only 17 18] [--verbose]

It prints a summary in Markdown, and fails if any answer is silently wrong or takes too long.
"""

import argparse
import signal
import sys
import time
import warnings
from collections import Counter
from typing import NamedTuple

import numpy as np

import ruinlab as rl
from benchmarks.equation import residual
from benchmarks.insurers import draw, families

SECONDS = 20  # of processor time, for one answer
MONEY, TIME = 37.3, 0.21  # not powers of two, so that the solver's panels fall elsewhere
PATHS = 20_000
OUTCOMES = [
    "right",
    "certain ruin",
    "warned",
    "refused",
    "undecided",
    "understated",
    "wrong",
    "too slow",
]


class Verdict(NamedTuple):
    outcome: str
    note: str = ""
    sharpness: float = np.nan  # the relative residual that would have been noticed


class OutOfTime(BaseException):
    """Not an Exception, so that no handler in the code under test can swallow it."""


def ask(model, u, horizon=np.inf):
    """Return the ruin probability, and whether it came with a warning."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        psi = rl.ruin_probability(model, u, horizon)
    return psi, any(warning.category is rl.AccuracyWarning for warning in caught)


def ruin_is_certain(insurer):
    """By theory: True, False, or None if the mean claim is too near to infinite to tell."""
    if insurer.volatility:
        return 2 * insurer.interest <= insurer.volatility**2
    if insurer.interest:
        return False
    if insurer.tail.mean_is_infinite or insurer.premium <= insurer.claim_rate * insurer.tail.mean:
        return True
    return False if insurer.tail.mean_is_finite else None


def differs(psi, other, margin=0.0):
    return (np.abs(psi.value - other.value) > psi.error + other.error + margin).any()


def judge_for_ever(insurer, reserves, psi):
    certain, said = ruin_is_certain(insurer), "ruin is certain" in psi.method
    if certain is None:
        return Verdict("undecided", "the mean claim is too near to infinite")
    if certain != said:
        return Verdict("wrong", f"theory says that certain ruin is {certain}")
    if certain:
        return Verdict("certain ruin" if (psi.value == 1).all() else "wrong")
    if insurer.rule == "constant" and not (insurer.interest or insurer.diffusion):
        exact = insurer.claim_rate * insurer.tail.mean / insurer.premium
        if abs(psi.value[0] - exact) > psi.error[0] + 10 * insurer.tail.doubt:
            return Verdict("wrong", f"ψ(0) is {psi.value[0]}, not {exact}")

    # The same insurer in other units, solved far enough out to fix the constant at infinity.
    other = insurer.in_units(MONEY, TIME)
    model, reserves = other.model(), reserves * MONEY
    grid = reserves[1] * 2.0 ** np.arange(-10, 60, 1 / 16)
    far, _ = ask(model, np.append(reserves, grid))
    if differs(psi, rl.Estimate(far.value[:4], far.error[:4], ""), 1e-13 * psi.value):
        return Verdict("wrong", f"in other units it is {far.value[:4]}")
    fall = np.maximum.accumulate(-np.log(np.maximum(far.value[4:], 1e-300)))
    deepest = min(-np.log(max(psi.value[-1], 1e-300)) + 25, 72, fall[-1])
    points = np.interp(np.linspace(0, deepest, 6)[1:], fall, grid)
    points = np.union1d(points, reserves[1:][psi.value[1:] > 1e-31])
    points = np.append(points[0] / 3 if insurer.diffusion else 0, points)
    levels = np.r_[np.exp(np.arange(-30, 1, 1.5)), 2:90:2]
    shape = np.interp(levels[levels < fall[-1]], fall, grid)
    left_over, allowed = residual(other, lambda u: ask(model, u)[0], points, shape)
    if not (left_over <= allowed).all():
        at = np.argmax(left_over / allowed)
        note = f"the residual is {left_over[at]:.1e}, not {allowed[at]:.1e}"
        return Verdict("wrong", f"{note}, from {points[at] / MONEY:g}")
    return Verdict("right", sharpness=float(np.median(allowed)))


def judge_within(insurer, reserves, horizon, psi):
    other, _ = ask(insurer.in_units(MONEY, TIME).model(), reserves * MONEY, horizon * TIME)
    promised = 1e-5 if insurer.family == "observed" else 1e-8
    if (np.abs(psi.value - other.value) > np.maximum(psi.error, promised) + other.error).any():
        return Verdict("wrong", f"in other units it is {other}")
    # SciPy draws slowly from some laws, so the paths use a fine grid of quantiles.
    claims = insurer.tail.quantiles((np.arange(50_000) + 0.5) / 50_000)
    paths = rl.simulate_ruin(insurer.model(claims), reserves, horizon, paths=PATHS, rng=0)
    if differs(psi, paths, 4 * paths.error):
        return Verdict("wrong", f"simulation gives {paths}")
    if differs(psi, other, 1e-13):
        return Verdict("understated", f"within the promise, but in other units it is {other}")
    return Verdict("right")


def _out_of_time(*_):
    raise OutOfTime


def trial(insurer, reserves, horizon):
    """Return the verdict on one model, and the seconds that its answer took."""
    signal.signal(signal.SIGPROF, _out_of_time)
    signal.setitimer(signal.ITIMER_PROF, SECONDS)
    start = time.process_time()
    try:
        psi, warned = ask(insurer.model(), reserves, horizon)
    except ValueError as error:
        clear = "beyond the solver's reach" in str(error) or "evaluated reliably" in str(error)
        return Verdict("refused" if clear else "wrong", str(error)), time.process_time() - start
    except OutOfTime:
        return Verdict("too slow"), SECONDS
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
    seconds = time.process_time() - start
    signal.setitimer(signal.ITIMER_PROF, SECONDS)
    try:
        if horizon < np.inf:
            verdict = judge_within(insurer, reserves, horizon, psi)
        else:
            verdict = judge_for_ever(insurer, reserves, psi)
    except (ValueError, OutOfTime) as error:
        verdict = Verdict("undecided", f"no evidence could be had: {error!r}")
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
    # A warning does not excuse an answer that lies outside its own error.
    if warned and verdict.outcome not in ("understated", "wrong"):
        verdict = Verdict("warned", repr(psi))
    return verdict, seconds


def summarise(results, seed):
    print(f"{len(results):,} models from seed {seed}, over {len(families())} SciPy families.\n")
    print("| Outcome | Infinite horizon | Finite horizon |\n|---|--:|--:|")
    kinds = [[r for r in results if r.finite == finite] for finite in (False, True)]
    counts = [Counter(r.verdict.outcome for r in kind) for kind in kinds]
    for outcome in OUTCOMES:
        print(f"| {outcome.capitalize()} | {counts[0][outcome]} | {counts[1][outcome]} |")
    for name, share in (("Median", 0.5), ("99th centile", 0.99), ("Longest", 1)):
        times = [np.quantile([r.seconds for r in kind] or [np.nan], share) for kind in kinds]
        print(f"| {name} time | {times[0]:.2f} s | {times[1]:.2f} s |")
    sharpness = [r.verdict.sharpness for r in results if r.verdict.sharpness > 0]
    if sharpness:
        middle, most = np.quantile(sharpness, [0.5, 0.9])
        print(
            f"\nThe residual allowed was {middle:.0e} at the median, and {most:.0e} or less", end=""
        )
        print(" in nine models of ten.\n")
    for outcome in OUTCOMES[2:]:
        named = [f"{r.index} ({r.family})" for r in results if r.verdict.outcome == outcome]
        if named:
            print(f"- {outcome.capitalize()}: {', '.join(named)}")


class Result(NamedTuple):
    index: int
    family: str
    finite: bool
    verdict: Verdict
    seconds: float


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--count", type=int, default=1000, help="how many models")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--only", type=int, nargs="+", help="the numbers of the models to run")
    parser.add_argument("--verbose", action="store_true", help="report on each model as it ends")
    options = parser.parse_args()
    results = []
    for index in options.only or range(options.count):
        insurer, reserves, horizon = draw(options.seed, index)
        verdict, seconds = trial(insurer, reserves, horizon)
        results.append(Result(index, insurer.family, horizon < np.inf, verdict, seconds))
        if options.verbose or verdict.outcome in ("wrong", "too slow"):
            question = f"{insurer}, u={reserves.tolist()}, horizon={horizon}"
            print(f"{index}: {verdict} in {seconds:.2f} s. {question}", file=sys.stderr)
    summarise(results, options.seed)
    sys.exit(any(r.verdict.outcome in ("wrong", "too slow") for r in results))


if __name__ == "__main__":
    main()
