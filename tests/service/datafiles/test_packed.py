import gzip
import io
import tracemalloc
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

from rahmc_service.datafiles import FileError, Options, attach_data, read_data

SMALL = Options(max_bytes=2_000_000)


def saved(write):
    file = io.BytesIO()
    write(file)
    return file.getvalue()


def workbook(**sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    return book


def zipped(file, content):
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("y.csv", content)


def test_a_workbook_gives_its_only_sheet_of_numbers_or_the_one_chosen():
    first = [["Birds"], [], ["n", "y"], [3, 1.25], [4, 2]]
    one = saved(workbook(notes=[["Read me"]], may=first).save)
    assert read_data(one, "b.xlsx") == {"n": [3, 4], "y": [1.25, 2.0]}
    two = saved(workbook(may=first, june=[["y"], [7.5]]).save)
    with pytest.raises(FileError, match="'may', 'june': choose one"):
        read_data(two, "b.xlsx")
    assert read_data(two, "b.xlsx", options=Options(sheet="june")) == {"y": [7.5]}


def test_an_npy_file_gives_its_array_its_fields_or_named_columns():
    plain = saved(lambda file: np.save(file, [[1.5, 2], [3, 4]]))
    assert read_data(plain, "x.npy") == {"x": [[1.5, 2], [3, 4]]}
    assert read_data(plain, "x.npy", options=Options(["a", "b"])) == {"a": [1.5, 3], "b": [2, 4]}
    records = saved(lambda file: np.save(file, np.array([(1, 2.5)], [("n", int), ("y", float)])))
    assert read_data(records, "x.npy") == {"n": [1], "y": [2.5]}


def test_a_zip_of_one_table_is_that_table():
    assert read_data(saved(lambda file: zipped(file, "y\n1.5\n")), "y.zip") == {"y": [1.5]}


def far_corner(file):
    book = workbook()
    book.active["A1"] = book.active["XFD1000000"] = 1
    book.save(file)


@pytest.mark.parametrize(
    "write",
    [
        lambda file: file.write(gzip.compress(b"1\n" * 500_000) * 200),
        lambda file: zipped(file, b"1\n" * 10**7),
        pd.DataFrame({"y": np.zeros(10**6)}).to_parquet,
        far_corner,
    ],
    ids=["gzip", "zip", "Parquet", "workbook"],
)
def test_what_unpacks_past_the_limit_is_refused_without_unpacking_it(write):
    content = saved(write)
    tracemalloc.start()
    try:
        with pytest.raises(FileError, match="more than 2,000,000 bytes"):
            read_data(content, "y", options=SMALL)
        assert tracemalloc.get_traced_memory()[1] < 10_000_000
    finally:
        tracemalloc.stop()


def test_text_is_taken_only_for_an_index():
    def attach(density, table=b"site,y\nleeds,1\nbath,2\n"):
        target = {"kind": "expression", "parameters": {"a": {}}, "log_density": density}
        return attach_data({"target": target}, table, "d.csv")["target"]["data"]

    assert attach("sum(y * a[site])")["site"] == ["leeds", "bath"]
    with pytest.raises(FileError, match="'site', row 2: 'leeds' is not a number"):
        attach("sum(y * a * site)")
    with pytest.raises(FileError, match="'site', row 3: the value is missing"):
        attach("sum(a[site])", b"site,y\nleeds,1\n,2\n")


def test_a_stan_program_takes_what_its_data_block_names_with_stans_own_words():
    target = {"kind": "stan", "code": "data { int N; array[N] real y; } // data { real z; }"}
    content = b'{"N": 2, "y": [1, "Inf"], "z": 0}'
    assert attach_data({"target": target}, content, "d.json")["target"]["data"] == {
        "N": 2,
        "y": [1, "Inf"],
    }
