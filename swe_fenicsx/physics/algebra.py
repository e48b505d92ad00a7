"""The few functions that let one law serve UFL expressions and NumPy arrays alike."""

from typing import Any

import numpy as np
import ufl

type Quantity = Any
"""A number, an array of nodal values or a UFL expression."""


def _symbolic(*values: Quantity) -> bool:
    return any(isinstance(value, ufl.core.expr.Expr) for value in values)


def maximum(a: Quantity, b: Quantity) -> Quantity:
    return ufl.max_value(a, b) if _symbolic(a, b) else np.maximum(a, b)


def minimum(a: Quantity, b: Quantity) -> Quantity:
    return ufl.min_value(a, b) if _symbolic(a, b) else np.minimum(a, b)


def sqrt(a: Quantity) -> Quantity:
    return ufl.sqrt(a) if _symbolic(a) else np.sqrt(a)
