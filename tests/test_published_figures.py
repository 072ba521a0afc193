"""The means in the README and the manual follow from the rows that they stand on."""

import re
from pathlib import Path
from statistics import geometric_mean

import pytest

ROOT = Path(__file__).parent.parent


def tables(page):
    """Each as its heading and its rows."""
    for text in re.findall(r"(?:^\|.*\n)+", (ROOT / page).read_text(encoding="utf-8"), re.MULTILINE):
        heading, _, *rows = ([cell.strip() for cell in re.split(r"(?<!\\)\|", row)[1:-1]] for row in text.splitlines())
        yield heading, rows


def number(cell):
    return float(re.search(r"\d[\d,.]*", cell)[0].replace(",", ""))


SUMMARISED = [(heading, rows) for heading, rows in tables("docs/performance.md") if rows[-1][0] == "**mean**"]


@pytest.mark.parametrize(("heading", "rows"), SUMMARISED, ids=[rows[0][0] for _, rows in SUMMARISED])
def test_a_mean_is_geometric_and_over_every_row(heading, rows):
    *cases, means = rows
    for column, cell in enumerate(means):
        if column and cell:
            # A ratio is worked out again from the two columns before it, which have more digits.
            is_ratio = heading[column] == "Ratio"
            values = [number(c[column - 2]) / number(c[column - 1]) if is_ratio else number(c[column]) for c in cases]
            last_digit = 10.0 ** -len(cell.strip("*").partition(".")[2])
            assert number(cell) == pytest.approx(geometric_mean(values), abs=0.6 * last_digit), heading[column]


def test_the_readme_has_the_mean_and_the_worst_case_of_each_table():
    (shown,) = (rows for heading, rows in tables("README.md") if "Worst case" in heading)
    expected = []
    for heading, (*cases, means) in SUMMARISED:
        column = heading.index("Ratio")
        expected.append([len(cases), round(number(means[column]), 2), max(number(case[column]) for case in cases)])
    assert [list(map(number, row[1:])) for row in shown] == expected
