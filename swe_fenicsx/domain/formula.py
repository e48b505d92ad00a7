"""Formulas from case files: parsed against a list of what is allowed, and never executed."""

import ast
import operator
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from swe_fenicsx.errors import InputError, suggest

MAX_LENGTH = 2000
MAX_NESTING = 100

FUNCTIONS: dict[str, tuple[int, Callable[..., Any]]] = {
    **{
        name: (1, getattr(np, name))
        for name in "abs sqrt exp log log10 sin cos tan asin acos atan sinh cosh tanh".split()  # noqa: SIM905
    },
    "atan2": (2, np.atan2),
    "hypot": (2, np.hypot),
    "min": (2, np.minimum),
    "max": (2, np.maximum),
    "where": (3, np.where),
}
OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
    ast.Mod: operator.mod,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
    ast.Lt: lambda a, b: 1.0 * (a < b),
    ast.LtE: lambda a, b: 1.0 * (a <= b),
    ast.Gt: lambda a, b: 1.0 * (a > b),
    ast.GtE: lambda a, b: 1.0 * (a >= b),
}
VARIABLES = {"x": "x", "y": "y", "lon": "x", "lat": "y", "t": "t"}

type _Evaluator = Callable[[Mapping[str, Any]], Any]


@dataclass
class Formula:
    """Arithmetic in x and y (or lon and lat), the time t in seconds, and pi."""

    text: str

    def __post_init__(self) -> None:
        self.variables: set[str] = set()
        if len(self.text) > MAX_LENGTH:
            raise self._refusal(f"is longer than {MAX_LENGTH} characters", "Give a file instead.")
        try:
            tree = ast.parse(" ".join(self.text.split()), mode="eval")
        except (SyntaxError, ValueError, RecursionError, MemoryError) as error:
            cause = getattr(error, "msg", "it is nested too deeply")
            raise self._refusal(f"cannot be read: {cause}", "Write it as in Python.") from None
        self._evaluate = self._translate(tree.body, 0)

    def __call__(self, x: np.ndarray, y: np.ndarray, t: float | np.ndarray = 0.0) -> np.ndarray:
        with np.errstate(all="ignore"):
            values = self._evaluate({"x": x, "y": y, "t": np.asarray(t, float)})
        values, x, y, t = np.broadcast_arrays(values, x, y, t)
        if not (finite := np.isfinite(values)).all():
            i = finite.argmin()
            place = f"x = {x.flat[i]:g}, y = {y.flat[i]:g}, t = {t.flat[i]:g}"
            raise self._refusal(f"has no finite value at {place}", "Guard it with max or where.")
        return values.astype(float)

    def _translate(self, node: ast.expr, nesting: int) -> _Evaluator:
        if nesting > MAX_NESTING:
            raise self._refusal(f"nests more than {MAX_NESTING} operations", "Simplify it.")

        def applied(function: Callable[..., Any], *operands: ast.expr) -> _Evaluator:
            parts = [self._translate(operand, nesting + 1) for operand in operands]
            return lambda values: function(*(part(values) for part in parts))

        match node:
            case ast.Constant(int() | float() as number) if abs(number) < 1e308:
                return lambda _: np.float64(number)
            case ast.Name("pi"):
                return lambda _: np.float64(np.pi)
            case ast.Name(name) if name in VARIABLES:
                self.variables.add(VARIABLES[name])
                return operator.itemgetter(VARIABLES[name])
            case ast.Name(name):
                raise self._refusal(f'uses "{name}"', suggest(name, [*VARIABLES, "pi"]))
            case ast.BinOp(left, sign, right) if type(sign) in OPERATORS:
                return applied(OPERATORS[type(sign)], left, right)
            case ast.Compare(left, [test], [right]) if type(test) in OPERATORS:
                return applied(OPERATORS[type(test)], left, right)
            case ast.UnaryOp(unary, operand) if type(unary) in OPERATORS:
                return applied(OPERATORS[type(unary)], operand)
            case ast.Call(ast.Name(name), arguments, []):
                if name not in FUNCTIONS:
                    raise self._refusal(f'calls "{name}"', suggest(name, FUNCTIONS))
                count, function = FUNCTIONS[name]
                if len(arguments) != count:
                    raise self._refusal(f"miscounts the arguments of {name}", f"Give {count}.")
                return applied(function, *arguments)
        raise self._refusal(
            "holds something other than arithmetic",
            "Use numbers, + - * / % and ** (not ^), one of < <= > >=, and functions.",
        )

    def _refusal(self, cause: str, remedy: str) -> InputError:
        shown = self.text if len(self.text) <= 80 else f"{self.text[:77]}..."
        return InputError(f'the formula "{shown}" {cause}.', remedy)
