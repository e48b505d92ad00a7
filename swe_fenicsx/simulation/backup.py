"""Copies of a state in memory, to which a failing run goes back."""

import numpy as np
from dolfinx import fem

from swe_fenicsx.simulation.observer import State


def values_of(item: fem.Function | np.ndarray) -> np.ndarray:
    return item if isinstance(item, np.ndarray) else item.x.array


class Backup:
    def __init__(self) -> None:
        self._copies: dict[str, np.ndarray] = {}

    def __bool__(self) -> bool:
        return bool(self._copies)

    def save(self, state: State) -> None:
        for name, item in state.items():
            values, copy = values_of(item), self._copies.get(name)
            if copy is None or copy.shape != values.shape:
                self._copies[name] = values.copy()
            else:
                copy[...] = values

    def restore(self, state: State) -> None:
        for name, item in state.items():
            values_of(item)[...] = self._copies[name]
