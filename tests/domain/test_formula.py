import pickle
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from support.mutation import seeded
from swe_fenicsx import InputError
from swe_fenicsx.domain.fields import Sites
from swe_fenicsx.domain.formula import Formula

X, Y, T = np.array([-1.5, 0.25, 2.0]), np.array([3.0, -0.5, 1.0]), 7.0
BINARY = {
    "({} + {})": np.add,
    "({} - {})": np.subtract,
    "({} * {})": np.multiply,
    "max({}, {})": np.maximum,
    "({} < {})": lambda a, b: 1.0 * (a < b),
}
UNARY = {"(-{})": np.negative, "sin({})": np.sin, "abs({})**0.5": lambda a: abs(a) ** 0.5}


def combined(operands):
    def applied(table, count):
        choices = st.tuples(st.sampled_from(sorted(table)), *[operands] * count)
        return choices.map(
            lambda c: (c[0].format(*(o[0] for o in c[1:])), table[c[0]](*(o[1] for o in c[1:])))
        )

    return applied(BINARY, 2) | applied(UNARY, 1)


numbers = st.floats(0, 100).map(lambda number: (repr(number), number))
leaves = numbers | st.sampled_from([("x", X), ("lat", Y), ("t", T), ("pi", np.pi)])
formulas = st.recursive(leaves, combined, max_leaves=10)


@seeded(100)
@given(formulas)
def test_a_formula_means_what_it_says(formula):
    text, value = formula
    assert pickle.loads(pickle.dumps(Formula(text)))(X, Y, T) == pytest.approx(value + 0 * X)


@seeded(200)
@given(formulas, st.integers(0, 99), st.text("()[].,:*/%<=!#'\"\\\n\0 019ejx_é", max_size=3))
def test_a_damaged_formula_is_finite_or_refused(formula, place, insertion):
    place %= len(text := formula[0])
    with suppress(InputError):
        assert np.isfinite(Formula(text[:place] + insertion + text[place + 1 :])(X, Y, T)).all()


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("0 < x < 1", [0, 1, 0]),
        ("5 if x < 0 or y > 0 else 6", [5, 6, 5]),
        ("min(x, y, 0.5)", [-1.5, -0.5, 0.5]),
        ("1  # the base\n + floor(x)", [-1, 1, 3]),
    ],
)
def test_conditions_and_comments(text, expected):
    assert Formula(text)(X, Y).tolist() == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x.real", "other than arithmetic"),
        ("open('f')", 'calls "open"'),
        ("x^2", r"\*\* \(not \^\)"),
        ("0,5 * x", "decimal point"),
        ("sine(x)", 'Did you mean "sin'),
        ("9**9**9**9", "no finite value"),
        ("log(x)", r"no finite value at x = -1\.5"),
        ("-" * 500 + "1", "nests more than 100"),
        ("1+" * 1000 + "1", "longer than 2000"),
        ("x * t", "uses t"),
    ],
    ids=lambda value: value[:12],
)
def test_refusals(text, message):
    with pytest.raises(InputError, match=message):
        Sites(X, Y).evaluate(text)
