"""What a verification finds: figures, the bounds that they must keep, and what to draw."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from swe_fenicsx.analysis.convergence import ConvergenceTable
from swe_fenicsx.analysis.dispersion import Dispersion


class NotApplicableError(Exception):
    """It names what a study needs, and its subject does not claim to give."""


@dataclass(frozen=True)
class Check:
    """A computed figure that must not exceed its bound, or with `at_least` not fall below it."""

    name: str
    value: float
    bound: float
    unit: str = ""
    """With "%", the value and the bound are shares of one."""
    at_least: bool = False

    @property
    def passed(self) -> bool:
        within = self.value >= self.bound if self.at_least else self.value <= self.bound
        return bool(np.isfinite(self.value) and within)

    @property
    def shown(self) -> str:
        return self._written(self.value)

    @property
    def requirement(self) -> str:
        return f"{'≥' if self.at_least else '≤'} {self._written(self.bound)}"

    def _written(self, number: float) -> str:
        return f"{number * (100 if self.unit == '%' else 1) + 0:.3g} {self.unit}".rstrip()


class Profile(NamedTuple):
    """A computed and an exact quantity along a line, with the labels of their axes."""

    along: str
    quantity: str
    place: np.ndarray
    computed: np.ndarray
    exact: np.ndarray


@dataclass(frozen=True)
class Findings:
    checks: tuple[Check, ...]
    remark: str = ""
    table: ConvergenceTable | None = None
    profile: Profile | None = None
    relation: Dispersion | None = None


class Topic(NamedTuple):
    """A section of the report: what is solved, and where its bounds come from."""

    title: str
    description: str
    basis: str


@dataclass(frozen=True)
class Outcome:
    """Of one study of one formulation or analysis."""

    topic: Topic
    subject: str
    findings: Findings = Findings(())
    failure: str = ""
    """Why the run did not finish."""
    exemption: str = ""
    """What the subject lacks, if the study does not apply."""

    @property
    def faults(self) -> list[str]:
        missed = [check for check in self.findings.checks if not check.passed]
        lines = [f"{check.name} is {check.shown}, not {check.requirement}" for check in missed]
        return [self.failure] if self.failure else lines

    @property
    def verdict(self) -> str:
        return "not applicable" if self.exemption else "failed" if self.faults else "passed"
