"""Checks the margins of `valvectl tune` with scipy, and prints the table of docs/tuning.md.

Usage: margins.py RESULTS, with the file that the matrix of valvectl's tests writes.

1. The tuner's own model and gains must have the margins that it reports.
2. The gains that it wrote must have 50 degrees on the plant's physics, which is derived here from
   the data sheets in docs/simulation.md, for small signals and without friction.
"""

import json
import sys
from collections import defaultdict
from dataclasses import dataclass
from math import inf, pi, sqrt
from pathlib import Path
from typing import Any

import numpy as np
from scipy import interpolate, optimize, signal, special

Record = dict[str, Any]

STEP = 1e-4
BAR = 1e5
BULK_MODULUS = 1.2e9
AREA = 2.1e-3
# Flow over the root of the pressure drop: of an open edge, and of the volume's throttle.
EDGE = 40 / 6e4 / sqrt(35 * BAR)
THROTTLE = EDGE / 4
PRESSURE = 40 * BAR
FULL = 16384


@dataclass
class Ratio:
    """A transfer function, with the highest powers of s first."""

    above: Any
    below: Any = (1.0,)

    def __mul__(self, other: "Ratio | float") -> "Ratio":
        other = ratio(other)
        return Ratio(np.polymul(self.above, other.above), np.polymul(self.below, other.below))

    def __add__(self, other: "Ratio | float") -> "Ratio":
        other = ratio(other)
        sides = np.polymul(self.above, other.below), np.polymul(other.above, self.below)
        return Ratio(np.polyadd(*sides), np.polymul(self.below, other.below))

    def at(self, omegas: Any) -> Any:
        return signal.freqs(self.above, self.below, np.atleast_1d(omegas))[1]


def ratio(value: Ratio | float) -> Ratio:
    return value if isinstance(value, Ratio) else Ratio([value])


def rate(time: float) -> Ratio:
    return Ratio([1, 0], [time, 1])


def delay(time: float) -> Ratio:
    above, below = interpolate.pade([(-1) ** n / special.factorial(n) for n in range(7)], 3)
    powers = time ** np.arange(3, -1, -1)
    return Ratio(above.coeffs * powers, below.coeffs * powers)


def pid(p: float, i: float = 0, d: float = 0, d_lag: float = 0) -> Ratio:
    proportional = ratio(p) + rate(d_lag) * d
    return proportional + Ratio([i], [1, 0]) if i else proportional


def closed(plant: Ratio, feedback: Ratio, p: float, i: float) -> Ratio:
    """From the demand to the actual value, where (p + i/s) acts on the demand."""
    assert feedback.below[-1] == 0, "the feedback integrates too"
    above = np.polymul(np.polymul([p, i], feedback.below[:-1]), plant.above)
    loop = plant * feedback
    return Ratio(above, np.polyadd(loop.above, loop.below))


def margins(loop: Ratio) -> tuple[float, float]:
    """The phase margin in degrees and the gain margin in dB. Both are 0 for an unstable loop."""
    if np.roots(np.polyadd(loop.above, loop.below)).real.max() >= 0:
        return 0, 0
    omegas = np.geomspace(0.1, 3e4, 4000)

    def zeros(of: Any) -> list[complex]:
        signs = np.sign(of(loop.at(omegas)))
        brackets = [omegas[n : n + 2] for n in np.flatnonzero(np.diff(signs))]
        found = [optimize.brentq(lambda w: of(loop.at(w))[0], *ends) for ends in brackets]
        return [loop.at(omega)[0] for omega in found]

    phases = [180 - abs(np.angle(it, deg=True)) for it in zeros(lambda it: abs(it) - 1)]
    gains = [-20 * np.log10(-it.real) for it in zeros(np.imag) if -1 < it.real < 0]
    return min(phases, default=180), min(gains, default=inf)


def reported_loop(report: Record) -> Ratio:
    model, gains = report["model"], report["controller"]
    plant = Ratio([model["gain"]], [1, model["pole"]]) * delay(model["delay"])
    for mode in model["modes"]:
        omega = 2 * pi * mode["frequency"]
        plant *= Ratio([1], [omega**-2, 2 * mode["damping"] / omega, 1])
    first, second = gains["acceleration_lags"]
    controller = pid(gains["p"], gains["i"], gains["d"], gains["derivative_lag"])
    return plant * (controller + rate(first) * rate(second) * float(gains["acceleration"]))


def current_loop() -> Ratio:
    """A lag of 0.5 ms. A backward difference, as in the simulation, is s / (1 + s STEP / 2)."""
    return Ratio([STEP / 2, 1], [5e-4 + STEP / 2, 1])


def spool(mass: float, viscous: float, spring: float) -> Ratio:
    """From newtons to the stroke of 2 mm. The oil's drag is a backward difference too."""
    stiffness = Ratio([mass, 0, spring]) + rate(STEP / 2) * viscous
    return Ratio(stiffness.below, stiffness.above) * (1 / 0.002)


def coil_and_spool(mass: float = 1) -> Ratio:
    """From the rated current to the stroke. Hysteresis costs small signals 3 % of their force."""
    return current_loop() * spool(0.1 * mass, 100, 40_000) * (0.97 * 100)


def bridge_and_spool(mass: float) -> Ratio:
    """The same of `obe-valve`, whose current loop closes a quarter of its deviation in a step.

    Its voltage comes a step late. It learns what the armature induces with a lag of eight steps.
    """
    late, henries, newtons_per_ampere = delay(1.5 * STEP), 0.03, 50
    ohms = late * (henries / STEP / 4)
    impedance = ohms + Ratio([henries, 0])
    amperes_per_volt = Ratio(impedance.below, impedance.above) * Ratio([STEP / 2, 1])
    unlearnt = late * Ratio([-1], [7.5 * STEP, 1]) + 1
    drag = unlearnt * amperes_per_volt * Ratio([0.97 * newtons_per_ampere**2, 0])
    stiffness = Ratio([0.1 * mass, 0, 40_000]) + rate(STEP / 2) * 100 + drag
    return ohms * amperes_per_volt * Ratio(stiffness.below, stiffness.above) * (0.97 * 100 / 0.002)


def servo_valve(mass: float = 1) -> Ratio:
    return closed(coil_and_spool(mass), pid(2.5, 300, 0.0045, 2.5e-4), 2.5 + 0.8, 300)


def main_stage(bar: float, mass: float = 1) -> Ratio:
    return servo_valve(mass) * Ratio([90 * sqrt(bar / 210)], [1, 10])


MAIN_CONTROLLER = pid(2.4, 75, 0.001, 5.5e-4)


def opening(record: Record) -> Ratio:
    """From the output of a pressure or position controller to the share of an edge that is open."""
    if record["device"] == "amplifier":
        newtons = 0.97 * 50 * 1.536 * (13120 - 3200) / FULL
        return current_loop() * spool(0.1, 250, 35_000) * (newtons / 0.85)
    if record["device"] == "axis-valve":
        return closed(main_stage(record["bar"]), MAIN_CONTROLLER, 2.4 + 0.111, 75) * (1 / 0.98)
    return servo_valve() * (1 / 0.98)


def volume(record: Record) -> Ratio:
    """From the opening to the pressure, over 400 bar."""
    drop, stiffness = record["bar"] * BAR - PRESSURE, BULK_MODULUS / (4e-3 * record["volume"])
    flow = THROTTLE * sqrt(PRESSURE)
    pole = stiffness * flow * (1 / PRESSURE + 1 / drop) / 2
    return Ratio([stiffness * EDGE * sqrt(drop) / (400 * BAR)], [1, pole])


def cylinder(record: Record) -> Ratio:
    """From the opening to the position in metres, at 100 mm."""
    chambers = [2e-4 * record["volume"] + AREA * length for length in (0.1, 0.4)]
    spring = sum(BULK_MODULUS * AREA**2 / chamber for chamber in chambers)
    body = np.polymul([100 * record["mass"], 12_000], [1, spring * 2e-13 / AREA**2])
    speed = EDGE * sqrt(record["bar"] * BAR / 2) / AREA
    return Ratio([speed * spring], np.polymul(np.polyadd(body, [spring]), [1, 0]))


def physical_loop(record: Record) -> Ratio:
    """With the raw values that were written, in the units of each device's page."""
    report, device = record["report"], record["device"]
    raw: dict[int, float] = defaultdict(
        float, {gain["index"]: gain["new"] for gain in report["gains"]}
    )
    if report["loop"] == "spool":
        if device == "axis-valve":
            return main_stage(record["bar"], record["mass"]) * MAIN_CONTROLLER * raw[0x215C]
        plant = bridge_and_spool if device == "obe-valve" else coil_and_spool
        return plant(record["mass"]) * pid(raw[0x2100], raw[0x2101], raw[0x2102], 2.5e-4)

    if report["loop"] == "pressure":
        if device == "amplifier":
            controller = pid(raw[0x2303] / 1000, raw[0x2303] / raw[0x2305])
        elif device == "pq-valve":
            controller = pid(raw[0x4116] / 4096, raw[0x4118] / 131)
        elif device == "axis-valve":
            controller = pid(raw[0x2304], raw[0x2305])
        else:
            controller = pid(raw[0x2110], raw[0x2111])
        return opening(record) * volume(record) * controller

    if device == "amplifier":
        controller = pid(raw[0x6603] / 1000 / 0.5)
    elif device == "pq-valve":
        controller = pid(raw[0x4410] / 4096 / 0.5, 2 * raw[0x4411] / 131 / 0.5)
    elif device == "axis-valve":
        feedback = pid(raw[0x5501], 0, -raw[0x550B], 5e-4) + rate(5e-4) * rate(5e-4) * -raw[0x550A]
        controller = feedback * delay(5e-4) * (1e6 / FULL)
    else:
        p = raw[0x6603] / 1e4
        damping = rate(5.5e-4) * rate(5.5e-4) * (raw[0x660D] / 1e4)
        controller = pid(p, 1000 * p / raw[0x6609]) + damping
    return opening(record) * cylinder(record) * controller


def span(values: list[float], digits: int) -> str:
    return f"{min(values):.{digits}f} to {max(values):.{digits}f}"


def main() -> int:
    records: list[Record] = json.loads(Path(sys.argv[1]).read_text())
    groups, failures = defaultdict(list), 0
    for record in filter(None, records):
        report = record["report"]
        told = report["after"]["phase_margin"], report["after"]["gain_margin"]
        again, true = margins(reported_loop(report)), margins(physical_loop(record))
        agrees = abs(again[0] - told[0]) < 0.5 and abs(again[1] - told[1]) < 0.3
        if not agrees or true[0] < 50 or true[1] < 3:
            case = {key: record[key] for key in ("device", "mass", "volume", "bar", "factor")}
            figures = np.round([told, again, true], 1).tolist()
            print(f"FAILED: {report['loop']} {case}: told, recalculated, physics: {figures}")
            failures += 1
        groups[record["device"], report["loop"]].append({**record, "told": told, "true": true})

    for (device, loop), group in sorted(groups.items(), key=lambda it: it[0], reverse=True):
        cells = [
            f"`{device}`, {loop}",
            str(len(group)),
            span([it["told"][0] for it in group], 0),
            span([it["true"][0] for it in group], 0),
            f"{max(it['overshoot'] for it in group):.1f}",
            f"{1000 * group[0]['default_settling_time']:.0f}",
            span([it["ratio"] for it in group], 2),
            span([it["seconds"] for it in group], 0),
        ]
        print("|", " | ".join(cells), "|")
    return int(failures > 0 or not groups)


if __name__ == "__main__":
    sys.exit(main())
