"""Exact and approximate results for SIR, and the Hopf boundary of SIRS with a delay or stages."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import brentq
from scipy.special import lambertw

from ...errors import ModelError

# One number, or an array of them.
Numbers = Any


def final_susceptible(r0: float, susceptible: float = 1.0, infectious: float = 0.0) -> float:
    """The share that SIR leaves susceptible, from the shares at the start. No infectious means a vanishing seed."""
    if r0 == 0 or (infectious == 0 and r0 * susceptible <= 1):
        return susceptible
    return float(-lambertw(-r0 * susceptible * np.exp(-r0 * (susceptible + infectious))).real / r0)


def peak_infectious(r0: float, susceptible: float = 1.0, infectious: float = 0.0) -> float:
    """The largest infectious share that SIR reaches."""
    if r0 * susceptible <= 1:
        return infectious
    return float(infectious + susceptible - (1 + np.log(r0 * susceptible)) / r0)


def r0_from_final_size(susceptible: float, infectious: float, final: float, population: float = 1.0) -> float:
    """The R0 at which SIR leaves `final` of the `susceptible`; all are counts, or shares of a population of 1."""
    if not 0 < final < susceptible:
        raise ModelError("The final susceptible must lie above 0 and below the susceptible at the start.")
    return float(population * np.log(susceptible / final) / (infectious + susceptible - final))


@dataclass(frozen=True)
class KermackMcKendrick:
    """Expansions of SIR that hold while the newly removed are few beside `threshold`, the population over R0."""

    susceptible: float
    infectious: float
    threshold: float
    recovery_rate: float

    @property
    def _excess(self) -> float:
        return self.susceptible / self.threshold - 1

    @property
    def _spread(self) -> float:
        return float(np.sqrt(self._excess**2 + 2 * self.susceptible * self.infectious / self.threshold**2))

    def first_order(self, time: Numbers) -> Numbers:
        """Those removed since time 0."""
        if self._excess == 0:
            return self.recovery_rate * self.infectious * time
        return self.infectious * np.expm1(self.recovery_rate * self._excess * time) / self._excess

    def second_order(self, time: Numbers) -> Numbers:
        """Those removed since time 0."""
        angle = self._spread * self.recovery_rate * time / 2 - np.arctanh(self._excess / self._spread)
        return self.threshold**2 / self.susceptible * (self._excess + self._spread * np.tanh(angle))

    @property
    def peak_time(self) -> float:
        """To second order."""
        return max(0.0, float(2 * np.arctanh(self._excess / self._spread) / (self.recovery_rate * self._spread)))

    @property
    def final_removed(self) -> float:
        """To second order."""
        return self.threshold**2 / self.susceptible * (self._excess + self._spread)


def _hopf_point(phase: Numbers, stages: int | None) -> tuple[Numbers, Numbers]:
    """R0 and the relative immune period at which an undamped wave returns from immunity `phase` radians later."""
    angle = phase if stages is None else stages * np.tan(phase / stages)
    gain = np.exp(-1j * phase) * (1 if stages is None else np.cos(phase / stages) ** stages)
    period = angle / gain.imag
    return 1 + (1 + period) * gain.imag**2 / (1 - gain.real), period


def _phases(stages: int | None) -> np.ndarray:
    if stages is not None and stages < 3:
        return np.empty(0)
    return np.linspace(np.pi, min(2, (stages or 4) / 2) * np.pi, 20_001)[1:-1]


def hopf_boundary(stages: int | None = None) -> tuple[np.ndarray, np.ndarray]:
    """R0 and `recovery_rate * immune_period` along the edge of the cycles; `None` stages is the fixed delay."""
    return _hopf_point(_phases(stages), stages)


def critical_immune_period(r0: float, recovery_rate: float = 1.0, stages: int | None = None) -> float:
    """The shortest immune period at which the endemic state gives way to cycles; infinite if it never does."""
    phases = _phases(stages)
    above = _hopf_point(phases, stages)[0] > r0
    crossings = [
        brentq(lambda phase: _hopf_point(phase, stages)[0] - r0, phases[index], phases[index + 1])
        for index in np.flatnonzero(above[1:] != above[:-1])
    ]
    return float(min((_hopf_point(phase, stages)[1] for phase in crossings), default=np.inf)) / recovery_rate
