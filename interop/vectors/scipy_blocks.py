"""Computes with scipy what the linear function blocks must answer.

Without arguments it rewrites the vectors that `cargo test -p cia408` reads. With `--check` it fails
if the committed ones are not what scipy gives.
"""

import argparse
import math
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy import signal

VECTORS = Path(__file__).resolve().parents[2] / "cia408/tests/cia408/blocks/scipy.txt"
RATE = 10_000.0
KEEP_EVERY = 61
Floats = NDArray[np.float64]


def stimulus() -> Floats:
    """Rest, then full-scale steps under a linear congruential noise. The test makes the same."""
    values, seed = [0], 1
    for step in range(1, 3000):
        seed = (seed * 1103515245 + 12345) % 2**31
        values.append((14000, -14000, 3000)[step // 1000] + (seed >> 19) - 2048)
    return np.array(values, dtype=np.float64)


def analog(numerator: Sequence[float], denominator: Sequence[float], source: Floats) -> Floats:
    """The response of a transfer function, discretised by backward differences."""
    b, a, _ = signal.cont2discrete((numerator, denominator), 1 / RATE, "backward_diff")
    return np.asarray(signal.lfilter(b.ravel(), a, source))


def pid(gains: Sequence[float], deviation: Floats, rated: Floats) -> Floats:
    """`rated` is the signal that is differentiated."""
    kp, ti, td, t1 = gains
    total = kp * deviation
    if ti:
        total = total + analog([kp], [ti, 0], deviation)
    if td:
        total = total + analog([kp * td, 0], [t1, 1], rated)
    return total


def cases() -> Iterator[tuple[str, Sequence[float], Floats]]:
    x = stimulus()
    for t in (0.0002, 0.01, 2.0):
        yield "pt1", [t], analog([1], [t, 1], x)
        yield "dt1", [0.003, t], analog([0.003, 0], [t, 1], x)
    for hertz in (10.0, 100.0, 1000.0, RATE / 3):
        for order in (1, 2, 3, 4):
            sections = signal.butter(order, hertz, fs=RATE, output="sos")
            yield "butterworth", [order, hertz], signal.sosfilt(sections, x)
        omega = 2 * RATE * math.tan(math.pi * hertz / RATE)
        for damping in (0.1, 0.7, 3.0):
            b, a = signal.bilinear([omega**2], [1, 2 * damping * omega, omega**2], RATE)
            yield "second_order", [damping, hertz], signal.lfilter(b, a, x)
    # The demand is the stimulus, and the actual value is half of it, seven steps later.
    actual = np.concatenate([np.zeros(7), np.trunc(x[:-7] / 2)])
    deviation = x - actual
    for gains in (
        (1.5, 0, 0, 0),
        (0.8, 0.05, 0, 0),
        (2, 0, 0.01, 0.002),
        (0.6, 0.2, 0.004, 0.001),
    ):
        yield "pid", gains, pid(gains, deviation, deviation)
        yield "pid_on_measurement", gains, pid(gains, deviation, -actual)
    kv, ka, t, kpp, t1pp = 0.002, 1e-6, 0.001, 0.4, 0.03
    motion = analog([kv, 0], [t, 1], x) + analog([ka, 0, 0], [t * t, 2 * t, 1], x)
    pressure = analog([kpp * t1pp, 0], [t1pp, 1], actual)
    yield "state_feedback", [kv, ka, t, kpp, t1pp], motion + pressure


def render() -> str:
    lines = [f"# Written by interop/vectors/{Path(__file__).name}. block parameters : outputs"]
    for name, parameters, response in cases():
        given = " ".join(f"{value:.15g}" for value in parameters)
        outputs = " ".join(f"{value:.6f}" for value in response[1::KEEP_EVERY])
        lines.append(f"{name} {given} : {outputs}")
    return "\n".join(lines) + "\n"


def agree(ours: str, theirs: str) -> bool:
    """Whether two words are the same, apart from the rounding of another machine."""
    try:
        return math.isclose(float(ours), float(theirs), abs_tol=1e-5)
    except ValueError:
        return ours == theirs


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--check", action="store_true", help="compare instead of writing")
    if not parser.parse_args().check:
        VECTORS.write_text(render())
        return
    fresh, committed = render().split(), VECTORS.read_text().split()
    if len(fresh) != len(committed) or not all(map(agree, fresh, committed)):
        sys.exit(f"{VECTORS} is not what scipy computes; run {Path(__file__).name} to rewrite it")


if __name__ == "__main__":
    main()
