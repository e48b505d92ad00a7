from io import StringIO
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from support.mutation import damaged, read_or_refuse, seeded
from swe_fenicsx import InputError
from swe_fenicsx.io import fortran
from swe_fenicsx.io.fortran import Records


def records(text):
    return Records(Path("fort.15"), StringIO(text))


READERS = {
    "one read": lambda text, kinds: records(text).values("x", kinds),
    "table": lambda text, kinds: records(text).table("x", 1, kinds).values[0].tolist(),
}


@pytest.mark.parametrize("read", READERS.values(), ids=READERS)
@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1.d-5 1.E-7 1.0-3", [1e-5, 1e-7, 1e-3]),
        ("00. +.5 -2D+2", [0, 0.5, -200]),
        ("3*0.5", [0.5, 0.5, 0.5]),
        ("1 5*2", [1, 2, 2]),
        ("1.5,2 ,\t3, 4", [1.5, 2, 3]),
        ("1,2,3", [1, 2, 3]),
        ("1 2 3!no blank", [1, 2, 3]),
        ("1 2 3 = a comment without a mark", [1, 2, 3]),
        ("\n \n1 2\n\n3\n", [1, 2, 3]),
    ],
)
def test_fortran_spellings(read, text, expected):
    assert read(text, "rrr") == expected


@pytest.mark.parametrize("read", READERS.values(), ids=READERS)
@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("\n1 2 ! 3", r':2: expected 3 numbers for x, but found "!"'),
        ("1 2\n4 5 6", ":1: expected 3 values for x, but found 2"),
        ("1.5 2 3", ":1: expected a whole number"),
        ("1,,2,3", ":1: expected 3 numbers"),
        ("1 2,5 3,5", ':1: "2,5" in x is either two values or one with a decimal comma'),
        ("1 nan 3", 'found "nan"'),
        ("1 1e999 3", "too large"),
        ("1 2 3x", 'found "3x"'),
        ("1 2", ":1: the file ends before x"),
    ],
)
def test_faults_are_named_with_their_line(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text, "irr")


def test_a_count_takes_no_memory_for_lines_that_are_not_there():
    with pytest.raises(InputError, match="the file ends before"):
        records("1 2\n").table("x", fortran.MAX_COUNT, "rr")
    with pytest.raises(InputError, match="must be from 0 to 200,000,000"):
        records("99999999999").count("NP")


@seeded(150)
@given(
    st.lists(st.tuples(st.integers(-(10**9), 10**9), st.floats(-1e30, 1e30)), min_size=1),
    st.randoms(use_true_random=True),
)
def test_tables_round_trip_with_their_lines(monkeypatch, rows, random):
    monkeypatch.setattr(fortran, "CHUNK_LINES", 3)
    text, lines = "", []
    for whole, real in rows:
        text += random.choice(["", "", "\n", " \t\n"])
        lines.append(text.count("\n") + 1)
        spelt = random.choice([repr(real), f"{real:.17e}".replace("e", "D"), f"1*{real!r}"])
        ending = random.choice(["", " ! 1 2", "!note", " 7 surplus"])
        separator = random.choice([" ", "\t", ", ", " , "] + ["\n"] * (ending != " 7 surplus"))
        text += f"{whole}{separator}{spelt}{ending}\n"
    reader = records(text + "42\n")
    table = reader.table("x", len(rows), "ir")
    np.testing.assert_array_equal(table.values, rows)
    assert (table.lines.tolist(), reader.integer("y"), reader.at_end()) == (lines, 42, True)


@seeded(300)
@given(damaged("1, 2.5, 3.5\n2 1.d0 4. ! c\n3 7. 8.\n4 0.5 0.25 9\n"))
def test_the_vectorised_path_agrees_with_single_reads_on_damaged_text(text):
    reader = records(text)
    singly = read_or_refuse(lambda: [reader.values("x", "irr") for _ in range(3)])
    assert read_or_refuse(lambda: records(text).table("x", 3, "irr").values.tolist()) == singly
