"""The report's pictures. A subject keeps one colour and marker in all but that of dispersion."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

from swe_fenicsx.analysis.convergence import ConvergenceTable
from swe_fenicsx.plot.dispersion import dispersion_curves
from swe_fenicsx.plot.figures import new_figure
from swe_fenicsx.verification.findings import Outcome, Profile

SIZE = 10.5, 3.9  # inches
ERRORS = "RMS error of elevation (m)", "RMS error of velocity (m/s)"

type Styles = Mapping[str, dict[str, Any]]


def styles_of(outcomes: Sequence[Outcome]) -> Styles:
    subjects = dict.fromkeys(outcome.subject for outcome in outcomes)
    colours = cycle([*colormaps["tab10"](range(10)), "navy", "darkgoldenrod"])
    return {
        subject: {"color": colour, "marker": marker, "fillstyle": "none", "linewidth": 1.1}
        | {"label": _literal(subject)}
        for subject, colour, marker in zip(subjects, colours, cycle("osD^v<>pX*h"), strict=False)
    }


def pictures(outcomes: Sequence[Outcome], styles: Styles) -> Iterator[tuple[str, Figure]]:
    """Of one topic, each with its caption."""
    found = {outcome.subject: outcome.findings for outcome in outcomes}
    if profiles := {name: f.profile for name, f in found.items() if f.profile}:
        yield "The solution, and its difference from the exact one.", _profiles(profiles, styles)
    if tables := {name: f.table for name, f in found.items() if f.table}:
        yield "Error against the size of the cells.", _convergence(tables, styles)
        caption = "Error against the processor time of stepping, summed over the ranks."
        yield f"{caption} Lower left is better.", _cost(tables, styles)
    relations = {_literal(name): f.relation for name, f in found.items() if f.relation}
    if relations and (figure := dispersion_curves(relations)):
        yield "Frequency against wave number. K = 1 is the wave of two spacings.", figure


def _profiles(profiles: Mapping[str, Profile], styles: Styles) -> Figure:
    figure, (values, errors) = new_figure(1, 2, SIZE, sharex=True)
    for name, profile in profiles.items():
        order = np.argsort(profile.place)
        x, computed, exact = profile.place[order], profile.computed[order], profile.exact[order]
        style = styles[name] | {"markersize": 4, "markevery": 1 + len(x) // 50}
        values.plot(x, computed, linestyle="none", **style)
        errors.plot(x, computed - exact, **style)
    values.plot(x, exact, "k", linewidth=1, label="exact")
    values.set(xlabel=profile.along, ylabel=profile.quantity)
    errors.set(xlabel=profile.along, ylabel="Computed less exact")
    return _with_legend(figure)


def _convergence(tables: Mapping[str, ConvergenceTable], styles: Styles) -> Figure:
    figure = _errors(tables, styles, "spacing", "Square root of a cell's area (km)", 1e3)
    for axes in figure.axes:
        points = np.concatenate([line.get_xydata() for line in axes.lines])
        x = np.array([points[:, 0].min(), points[:, 0].max()])
        for order, dashes in (1, ":"), (2, "--"):
            guide = 1.5 * points[:, 1].max() * (x / x[1]) ** order
            axes.plot(x, guide, dashes, color="0.4", linewidth=1, label=f"order {order}")
    return _with_legend(figure)


def _cost(tables: Mapping[str, ConvergenceTable], styles: Styles) -> Figure:
    return _with_legend(_errors(tables, styles, "cpu_time", "Processor time (s)", 1))


def _errors(
    tables: Mapping[str, ConvergenceTable], styles: Styles, column: str, label: str, unit: float
) -> Figure:
    figure, panels = new_figure(1, 2, SIZE)
    for name, table in tables.items():
        for axes, error in zip(panels, (table.elevation_error, table.velocity_error), strict=True):
            axes.loglog(getattr(table, column) / unit, error, **styles[name])
    for axes, error_label in zip(panels, ERRORS, strict=True):
        axes.set(xlabel=label, ylabel=error_label)
        low, high = axes.get_xlim()
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 100 * low else (1,)))
        axes.xaxis.set_major_formatter("{x:g}")
        axes.xaxis.set_minor_formatter(NullFormatter())
    return figure


def _with_legend(figure: Figure) -> Figure:
    for axes in figure.axes:
        axes.grid(alpha=0.3)
    handles = figure.axes[0].lines
    figure.legend(handles=handles, loc="outside lower center", ncols=5, fontsize=9, frameon=False)
    return figure


def _literal(name: str) -> str:
    """Matplotlib reads mathematics between dollars, and hides a label that starts with _."""
    return " " * name.startswith("_") + name.replace("$", r"\$")
