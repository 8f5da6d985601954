import codecs
import csv
import gzip
import io
import lzma

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rahmc_service.datafiles import FileError, Options, opening, preview_data, read_data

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
    "units": CLEAN.replace("mass\n", "mass\n,,g\n"),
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
    "unknown units": (CLEAN.replace("mass\n", "mass\n,,stone\n"), "If row 2 holds units"),
    "totals": (CLEAN + "Total,15,2230.25\n", "row 5 is labelled 'Total'"),
    "unquoted separator": (CLEAN.replace("Oslo", "Oslo,Norway"), "row 3 has 4 values"),
    "stray quote": (CLEAN.replace("Oslo", '"Oslo'), "row 3 opens a quote"),
    "thousands or decimals": ('mass,count\n"1,250",3\n', "could be 1.250 or 1250"),
    "two decimal marks": ("mass;count\n1,5;3\n2.5;4\n", "different decimal marks"),
    "two of a name": (CLEAN.replace("site", "mass"), "'mass' more than once"),
    "no header": ("3,1.5\n4,2.5\n", "has no header"),
    "no rows": ("count,mass\n", "no rows of data"),
    "nothing": (" \n", "is empty"),
    "excel": (b"\xd0\xcf\x11\xe0\xa1\xb1", "workbook that cannot be read"),
    "gzip": (b"\x1f\x8b\x08", "not a whole archive"),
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


ROWS = "3 1250.5 0.1\n0 -0.25 0.2\n12 980.0 0.3\n"
INSTRUMENTS = {
    "a title as wide as the table": "# mass in grams\n# count mass err\n" + ROWS,
    "a title under the names": "# count mass err\n# mass in grams\n" + ROWS,
    "a comment that lists other names": "# mass count err\ncount mass err\n" + ROWS,
    "other marks": "! run 4\n// second\n%% count mass err\n" + ROWS,
    "a row commented out": "count mass err\n#7 7.5 0.1\n" + ROWS,
    "a row of CSV commented out": CLEAN.replace("Oslo", "#Bern,9,9.5\nOslo"),
    "labels with a mark": "id,count,mass\n#1,3,1250.5\n#2,0,-0.25\n#3,12,980.0\n",
    "a failed cell": CLEAN.replace("Oslo", "#N/A"),
    "remarks": "count mass err # names\n" + ROWS.replace("0.2\n", "0.2 # it's \"cloudy\n"),
    "remarks in CSV": CLEAN.replace("-0.25", "-0.25 # wet, windy"),
    "units": "count mass (kg m-2) err [g]\n" + ROWS,
    "a row of units in brackets": "count mass err\n[1] [g] [g]\n" + ROWS,
    "Fortran": "count mass\n3 1.2505D+03\n0 -2.5d-1\n12 9.8D2\n",
    "markdown": "| count | mass |\n|---|--:|\n| 3 | 1250.5 |\n| 0 | -0.25 |\n| 12 | 980.0 |\n",
    "boxed": "+--+--+\n|count|mass|\n+==+==+\n|3|1250.5|\n|0|-0.25|\n|12|980.0|\n+--+--+\n",
    "LaTeX": "count & mass \\\\\n\\hline\n3 & 1250.5 \\\\\n0 & -0.25 \\\\\n12 & 980.0\n",
    "RDB": ("# a star\ncount mass err\n5N 9N N\n" + ROWS).replace(" ", "\t"),
    "R": '"count" "mass"\n"4" 3 1250.5\n"7" 0 -0.25\n"9" 12 980.0\n',
    "R, a gap": "count\tmass\tnote\n1\t3\t1250.5\t\n2\t0\t-0.25\t\n3\t12\t980.0\t\n",
    "a counter": "id,count,mass\n1,3,1250.5,\n2,0,-0.25,\n3,12,980.0,\n",
    "a header on each page": "count mass err\n" + ROWS.replace("\n12", "\ncount mass err\n12"),
    "IPAC": "\\n = 4\n|count|  mass  |\n| int | double |\n"
    "    3   1250.5\n    0    -0.25\n   12    980.0\n",
    "SExtractor": "#   1 COUNT  birds\n#   2 MASS  of all [g]\n#   3 ERR\n" + ROWS,
    "gzip": gzip.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode()),
    "Parquet": pd.DataFrame(EXPECTED).to_parquet(),
}  # fmt: skip


@pytest.mark.parametrize("content", INSTRUMENTS.values(), ids=INSTRUMENTS)
def test_tables_from_instruments_and_other_programs(content):
    assert read(content) == EXPECTED


DOUBTFUL = {
    "only a title": ("# mass in grams\n" + ROWS, "has no header"),
    "two lists of names": ("# mass count err\n# count mass err\n" + ROWS, "could both name"),
    "two tables": ("count mass err\n" + ROWS + "mass count err\n" + ROWS, "row 5 starts another"),
    "two under comments": ("# count mass err\n" + ROWS + "# mass count err\n" + ROWS, "another"),
    "a name too few": ("count mass\n1 5 7\n2 6 8\n", "If those are row names"),
    "a gap in Parquet": (pd.DataFrame({"mass": [1, None]}).to_parquet(), "row 2: .* missing"),
}


@pytest.mark.parametrize(("content", "message"), DOUBTFUL.values(), ids=DOUBTFUL)
def test_a_layout_in_doubt_is_refused(content, message):
    with pytest.raises(FileError, match=message):
        read(content)


def test_columns_name_a_table_that_has_no_header():
    named = Options(columns=["count", "mass", "err"])
    assert read_data(("run four\n" + ROWS).encode(), "f", EXPECTED, named) == EXPECTED
    with pytest.raises(FileError, match="the 2 columns that `columns` names"):
        read_data(ROWS.encode(), "f", EXPECTED, Options(columns=["count", "mass"]))
    with pytest.raises(FileError, match="row 1: the value is missing"):
        read_data(b"#N/A\n1.5\n", "f", options=Options(columns=["mass"]))


def test_a_preview_shows_values_groups_faults_and_skipped_lines():
    content = "# birds\n" + CLEAN.replace("Lima,12", "#Bern,9,9.5\nOslo,NA")
    found = preview_data(content.encode(), "birds.csv")
    site, count, mass = found.columns
    assert (found.rows, site.groups, mass.last) == (3, 2, EXPECTED["mass"])
    assert "row 6: the value is missing" in count.problem
    assert [(own.line, own.text) for own in found.skipped] == [(1, "# birds"), (5, "#Bern,9,9.5")]


@pytest.mark.parametrize("separator", [",", " ", "   "])
@pytest.mark.parametrize("last", ["b,7,0.5", "#b,7,0.5", "b,7,NA", "b,7", "Total,7,0.5", "b,7.5,1"])
def test_a_long_table_is_read_as_a_short_one_is(monkeypatch, separator, last):
    rows = "".join(f"g{n % 3},{n},{n / 7!r}\n" for n in range(1500))
    content = f"# title\nsite,count,mass\n{rows}{last}\n".replace(",", separator)

    def outcome():
        try:
            return read(content)
        except FileError as error:
            return str(error)

    closely = outcome()
    monkeypatch.setattr(opening, "_LONG", 5000)
    assert outcome() == closely
    quickly = opening._quickly(content, EXPECTED, Options())
    assert (quickly is not None) == (last == "b,7,0.5")


@settings(derandomize=True, max_examples=300, deadline=None)
@given(
    rows=st.lists(st.tuples(st.integers(-99, 10**6), st.floats(-1e9, 1e9)), min_size=2, max_size=6),
    separator=st.sampled_from([",", ";", "\t", " ", "   ", " | "]),
    mark=st.sampled_from(["#", "##", "%", "!", "//"]),
    title=st.sampled_from(["", "mass of birds", "count in May", "run 4", "-----"]),
    unit=st.sampled_from(["", " (g)", " [kg m-2]"]),
    exponent=st.sampled_from("eED"),
    habits=st.sets(st.sampled_from(["commented", "rule", "dropped", "remark", "crlf", "gzip"])),
)
def test_a_table_in_any_dialect_is_read_back(rows, separator, mark, title, unit, exponent, habits):
    lines = [[str(count), f"{mass:.16e}".replace("e", exponent), "0.5"] for count, mass in rows]
    lines = [separator.join(line) for line in lines]
    lines[0] += f" {mark} checked twice" * ("remark" in habits)
    lines[1:1] = [mark + lines[1]] * ("dropped" in habits)
    header = f"{mark} " * ("commented" in habits) + separator.join(["count", f"mass{unit}", "err"])
    top = [f"{mark} {title}", header, *["=" * 20] * ("rule" in habits)]
    content = ("\r\n" if "crlf" in habits else "\n").join(top + lines).encode()
    counts, masses = map(list, zip(*rows, strict=True))
    found = read(gzip.compress(content) if "gzip" in habits else content)
    assert found == {"count": counts, "mass": masses}
