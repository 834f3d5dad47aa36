"""Writes tests/data/kernels.csv: the likelihood kernels at 40 digits, by independent methods.

Run it with `python tests/scripts/kernel_references.py > tests/data/kernels.csv`; it needs mpmath.
"""

import random
from collections.abc import Iterator

from mpmath import exp, log, loggamma, mp, mpf, sqrt

mp.dps = 40

Source = tuple[mpf, mpf]
"""An auxiliary count, or a gamma shape, and its scale."""

CASES_IN_A_REGION = 25
FLOOR = 1 / 690.198


def profile(observed: int, known: mpf, sources: list[Source]) -> mpf:
    """The maximum over the measured rates, as the minimum of its convex dual in u = 1 - n/f, by bisection."""

    def slope(u: mpf) -> mpf:
        return observed / (1 - u) - known - sum(m * t / (1 + t * u) for m, t in sources)

    low, high = -1 / max(t for _, t in sources), mpf(1)
    for _ in range(120):
        middle = (low + high) / 2
        low, high = (middle, high) if slope(middle) < 0 else (low, middle)
    u = (low + high) / 2
    return -u * known - observed * log(1 - u) - sum(m * log(1 + t * u) for m, t in sources)


def negative_binomial(source: Source, first: int, last: int) -> Iterator[mpf]:
    """The probabilities of `first` to `last` events from a gamma-distributed rate."""
    k, t = source
    term = exp(
        loggamma(first + k) - loggamma(k) - loggamma(first + 1) + first * log(t) - (first + k) * log(1 + t)
    )
    for events in range(first, last + 1):
        yield term
        term *= (events + k) / (events + 1) * t / (1 + t)


def marginal(observed: int, known: mpf, sources: list[Source]) -> mpf:
    """The logarithm of the direct convolution. At large counts it sums 14 standard deviations either way."""
    reach = observed if observed < 5000 else int(14 * sqrt(known))
    low, high = max(0, min(int(known), observed) - reach), min(observed, int(known) + reach)
    measured = list(negative_binomial(sources[0], observed - high, observed - low))
    for source in sources[1:]:
        own = list(negative_binomial(source, 0, observed))
        measured = [sum(own[j] * measured[n - j] for j in range(n + 1)) for n in range(observed + 1)]
    total, poisson = mpf(0), exp(low * log(known) - known - loggamma(low + 1))
    for events, other in enumerate(reversed(measured), start=low):
        total += poisson * other
        poisson *= known / (events + 1)
    return log(total)


def case(region: str, rng: random.Random) -> tuple[int, float, list[tuple[float, float]]]:
    """A count, the sum of the known rates, and the measured sources."""

    def between(low: float, high: float) -> float:
        return float(f"{low * (high / low) ** rng.random():.6g}")

    size = {"counts to 1e3": 1e3, "counts to 1e6": 1e6, "counts to 1e9": 1e9}.get(region)
    if size is not None:
        known = between(size / 30, size / 2)
        source = (
            (FLOOR, between(1, size))
            if rng.random() < 0.3
            else (between(size / 30, size / 2), between(0.3, 1))
        )
        mean, variance = known + source[0] * source[1], known + source[0] * source[1] * 2
        return max(0, int(mean + rng.uniform(-4, 6) * variance**0.5)), known, [source]
    sources = {
        "low counts": [(between(0.5, 30), between(0.05, 20))],
        "empty sample": [(FLOOR, between(0.05, 20))],
        "several sources": [(rng.choice([FLOOR, 0.5, 1, 7.3]), between(0.05, 20)) for _ in range(4)],
        "extreme scales": [(between(0.5, 30), between(1e-9, 1e9))],
    }[region]
    return rng.choice([0, 1, 2, 5, 17, 60]), between(1e-6, 50), sources


def main() -> None:
    """Prints the table."""
    rng = random.Random(1)
    print("region,observed,known,counts and scales,profile,marginal")
    small = ["low counts", "empty sample", "several sources", "extreme scales"]
    for region in [*small, "counts to 1e3", "counts to 1e6", "counts to 1e9"]:
        for _ in range(8 if region == "counts to 1e9" else CASES_IN_A_REGION):
            observed, known, sources = case(region, rng)
            shapes = [(mpf(k), mpf(t)) for k, t in sources]
            # The profile takes the count of zero that the floor stands for.
            counts = [(mpf(0) if k == FLOOR else k, t) for k, t in shapes]
            values = profile(observed, mpf(known), counts), marginal(observed, mpf(known), shapes)
            written = " ".join(repr(float(number)) for source in sources for number in source)
            print(region, observed, repr(known), written, *(mp.nstr(value, 20) for value in values), sep=",")


if __name__ == "__main__":
    main()
