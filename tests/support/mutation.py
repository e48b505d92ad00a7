"""Seeded damage to files, for tests that a reader either reads or clearly refuses."""

import re

from hypothesis import HealthCheck, settings
from hypothesis import strategies as st

from swe_fenicsx import InputError

STRANGE_WORDS = [
    *["", "0", "-1", "2", "7", "0.5", "-0.5", "1e308", "1e999", "99999999999", "9" * 30],
    *["nan", "inf", "x", "*", "3*", "9999999999*1", "/", ",,", "1,5", "'", "&", "=", "é", "\0"],
]


def seeded(examples):
    checks = list(HealthCheck)
    return settings(
        max_examples=examples,
        derandomize=True,
        database=None,
        deadline=None,
        suppress_health_check=checks,
    )


@st.composite
def damaged(draw, text):
    """`text` with one word replaced, one line dropped or doubled, or its end cut off."""
    random = draw(st.randoms(use_true_random=True))
    lines = text.splitlines(keepends=True)
    row = random.randrange(len(lines))
    match random.choice(["word", "word", "word", "drop", "double", "cut"]):
        case "word":
            word = random.choice(list(re.finditer(r"![^\n]*|[^\s,]+", text)))
            return text[: word.start()] + random.choice(STRANGE_WORDS) + text[word.end() :]
        case "drop":
            return "".join(lines[:row] + lines[row + 1 :])
        case "double":
            return "".join(lines[: row + 1] + lines[row:])
    return text[: random.randrange(len(text))]


def read_or_refuse(read):
    """The result of `read`, or None if it gives a refusal with a file, a cause and a remedy."""
    try:
        return read()
    except InputError as error:
        assert error.file and error.cause and error.remedy, error
        assert len(str(error)) < 1500, error
        return None
