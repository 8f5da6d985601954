import codecs
import csv
import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rahmc_service.datafiles import FileError, read_data

CLEAN = "site,count,mass\nZürich,3,1250.5\nOslo,0,-0.25\nLima,12,980.0\n"
EXPECTED = {"count": [3, 0, 12], "mass": [1250.5, -0.25, 980.0]}


def read(content, used=("count", "mass")):
    return read_data(content.encode() if isinstance(content, str) else content, "birds.csv", used)


SAME = {
    "clean": CLEAN,
    "byte-order mark": codecs.BOM_UTF8 + CLEAN.encode(),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "windows code page": CLEAN.encode("cp1252"),
    "windows line ends": CLEAN.replace("\n", "\r\n"),
    "old mac line ends": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "aligned with spaces": CLEAN.replace(",", "    "),
    "semicolons and decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "declared separator": "sep=;\n" + CLEAN.replace(",", ";"),
    "blank lines": "\n" + CLEAN.replace("\n", "\n\n") + ",,\n",
    "title": "Birds seen in 2024, by mass\n\n" + CLEAN,
    "title that is a column's name": "Mass,,\n" + CLEAN,
    "comments": "# count, mass\n" + CLEAN + "# the end\n",
    "padded header": CLEAN.replace("site,count,mass", " site , count ,\u00a0mass "),
    "capitals": CLEAN.replace("count,mass", "Count,MASS"),
    "empty last column": CLEAN.replace("\n", ",\n"),
    "quoted separator and line break": CLEAN.replace("Oslo", '"Oslo,\nNorway"'),
    "gap in an unused column": CLEAN.replace("Oslo", ""),
    "thousands": CLEAN.replace("1250.5", '"1,250.5"'),
    "typographic minus": CLEAN.replace("-", "\u2212"),
    "exponent": CLEAN.replace("980.0", "9.8E+02"),
    "pandas with its index": pd.DataFrame(EXPECTED).to_csv(),
}


@pytest.mark.parametrize("content", SAME.values(), ids=SAME)
def test_every_way_to_save_a_table_gives_the_same_numbers(content):
    data = read(content)
    assert data == EXPECTED
    assert {type(count) for count in data["count"]} == {int}
    assert {type(mass) for mass in data["mass"]} == {float}


REFUSED = {
    "empty cell": (CLEAN.replace("-0.25", ""), "column 'mass', row 3: the value is missing"),
    "short row": (CLEAN.replace(",-0.25", ""), "column 'mass', row 3: the value is missing"),
    "NA below a title": ("Birds\n\n" + CLEAN.replace("12,", "NA,"), "'count', row 6: .* missing"),
    "one column": ('mass\n1.5\n""\n2.5\n', "column 'mass', row 3: the value is missing"),
    "infinity": (CLEAN.replace("980.0", "Inf"), "row 4: 'Inf' is infinite"),
    "overflow": (CLEAN.replace("980.0", "1e999"), "row 4: '1e999' is too large"),
    "text": (CLEAN.replace("980.0", "<5"), "row 4: '<5' is not a number"),
    "dates": ("mass\n2024-01-05\n2024-02-05\n", "write dates as numbers"),
    "units": (CLEAN.replace("mass\n", "mass\n,,g\n"), "If row 2 holds units"),
    "totals": (CLEAN + "Total,15,2230.25\n", "row 5 is labelled 'Total'"),
    "unquoted separator": (CLEAN.replace("Oslo", "Oslo,Norway"), "row 3 has 4 values"),
    "stray quote": (CLEAN.replace("Oslo", '"Oslo'), "row 3 opens a quote"),
    "thousands or decimals": ('mass,count\n"1,250",3\n', "could be 1.250 or 1250"),
    "two decimal marks": ("mass;count\n1,5;3\n2.5;4\n", "different decimal marks"),
    "two of a name": (CLEAN.replace("site", "mass"), "'mass' more than once"),
    "no header": ("3,1.5\n4,2.5\n", "has no header"),
    "no rows": ("count,mass\n", "no rows of data"),
    "nothing": (" \n", "is empty"),
    "excel": (b"\xd0\xcf\x11\xe0\xa1\xb1", "Excel workbook: save the sheet as CSV"),
    "gzip": (b"\x1f\x8b\x08", "unpack it first"),
}


@pytest.mark.parametrize(("content", "message"), REFUSED.values(), ids=REFUSED)
def test_a_table_that_cannot_be_trusted_is_refused_with_the_cause(content, message):
    with pytest.raises(FileError, match=f"^birds.csv: .*{message}"):
        read(content)


def test_a_single_column_with_decimal_commas_is_not_split():
    assert read("mass\n1,5\n22,25\n3\n") == {"mass": [1.5, 22.25, 3.0]}


def test_another_column_settles_the_decimal_mark():
    assert read("count\tmass\n0,5\t1,250\n") == {"count": [0.5], "mass": [1.25]}


def test_booleans_and_long_integers_keep_their_type():
    data = read("count,mass\nTRUE,9007199254740993\nfalse,1\n")
    assert data == {"count": [True, False], "mass": [9007199254740993, 1]}
    assert data["count"][0] is True


def test_numpy_savetxt_is_read_with_its_commented_header():
    file = io.BytesIO()
    np.savetxt(file, [[3, 1.5], [4, 2.5]], header="count mass")
    assert read(file.getvalue()) == {"count": [3, 4], "mass": [1.5, 2.5]}


def test_without_a_list_of_names_all_but_text_is_read():
    assert read(CLEAN, used=None) == EXPECTED


@settings(derandomize=True, max_examples=60, deadline=None)
@given(
    rows=st.lists(
        st.tuples(
            st.text("ab ,;\t\"'\n1é", max_size=6),
            st.integers(-(10**6), 10**6),
            st.floats(allow_nan=False, allow_infinity=False),
        ),
        min_size=1,
        max_size=5,
    ),
    separator=st.sampled_from(",\t;"),
)
def test_what_the_csv_module_writes_is_read_back_exactly(rows, separator):
    file = io.StringIO()
    written = [(a, b, repr(c).replace(".", ",") if separator == ";" else c) for a, b, c in rows]
    csv.writer(file, delimiter=separator).writerows([("site", "count", "mass"), *written])
    _, counts, masses = map(list, zip(*rows, strict=True))
    assert read(file.getvalue()) == {"count": counts, "mass": masses}


@settings(derandomize=True, max_examples=200, deadline=None)
@given(st.lists(st.sampled_from([*'\n\n,,;\t "#1.-e{[', "mass", "count", "NA", "\0"])))
def test_any_text_gives_finite_numbers_or_a_message(pieces):
    try:
        data = read("".join(pieces))
    except FileError as error:
        assert str(error).startswith("birds.csv: ")
    else:
        assert all(np.isfinite(np.array(column, float)).all() for column in data.values())
