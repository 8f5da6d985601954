"""Parquet and FITS."""

import gzip
import io
import sys
from decimal import Decimal

import numpy as np
import pyarrow
import pytest
from astropy.io import fits
from astropy.table import MaskedColumn, Table
from pyarrow import parquet

from rahmc_service.datafiles import FileError, Options, preview_data, read_data

Y = [1.5, -2.25, 4.0]


def arrow(**columns):
    file = io.BytesIO()
    parquet.write_table(pyarrow.table(columns), file)
    return file.getvalue()


@pytest.fixture
def written(tmp_path):
    def write(name, columns, **options):
        Table(columns).write(tmp_path / name, overwrite=True, **options)
        return (tmp_path / name).read_bytes()

    return write


def extensions(*tables):
    file = io.BytesIO()
    fits.HDUList([fits.PrimaryHDU(), *tables]).writeto(file)
    return file.getvalue()


def column(form, values, kind=fits.BinTableHDU, name=None, **options):
    return kind.from_columns([fits.Column("y", form, array=np.array(values), **options)], name=name)


def test_nested_columns_do_no_harm_unless_they_are_used():
    content = arrow(ragged=[[1], [], [2, 3]], place=[{"x": 1, "site": "a"}] * 3, y=Y)
    assert read_data(content, "t") == {"y": Y}
    with pytest.raises(FileError, match="'ragged' holds records, or lists of different lengths"):
        read_data(content, "t", {"ragged"})


def test_a_large_column_of_lists_counts_only_when_it_is_read():
    content, small = arrow(y=Y, spectrum=[[0.0] * 1000] * 3), Options(max_bytes=10_000)
    assert read_data(content, "t", {"y"}, small) == {"y": Y}
    with pytest.raises(FileError, match="more than 10,000 bytes"):
        read_data(content, "t", {"spectrum"}, small)


def test_parquet_keeps_decimals_booleans_and_the_shapes_of_lists(written):
    content = arrow(price=[Decimal("1.25")], ok=[True], x=[[[1, 2], [3, 4]]])
    assert read_data(content, "t") == {"price": [1.25], "ok": [True], "x": [[[1, 2], [3, 4]]]}
    with pytest.raises(FileError, match="'x', row 2: the value is missing"):
        read_data(arrow(x=[[1, 2], [3, None]]), "t")
    cube = np.arange(12.0).reshape(2, 3, 2)
    assert read_data(written("t.parquet", {"x": cube}), "t") == {"x": cube.tolist()}


@pytest.mark.parametrize("values", [[1.5, -99.0, 4.0], [1, -99, 4], [[1, 2], [-99, 3], [4, 5]]])
@pytest.mark.parametrize(
    ("name", "options"),
    [("t.parquet", {}), ("t.fits", {}), ("t.fits", {"serialize_method": "data_mask"})],
)
def test_a_masked_value_is_refused_and_spoils_no_other_column(written, name, options, values):
    columns = {"t": MaskedColumn(Y), "y": MaskedColumn(values, mask=np.equal(values, -99))}
    content = written(name, columns, **options)
    assert read_data(content, name, {"t"}) == {"t": Y}
    with pytest.raises(FileError, match=r"'y', row 2: the value is (masked|missing)"):
        read_data(content, name, {"y"})


@pytest.mark.parametrize("method", ["null_value", "data_mask"])
def test_a_masked_value_in_astropys_text_is_refused(written, method):
    columns = {"t": Y, "y": MaskedColumn(Y, mask=[0, 1, 0]), "e": Y}
    content = written("t.ecsv", columns, serialize_method=method)
    assert read_data(content, "t.ecsv", {"t"}) == {"t": Y}
    with pytest.raises(FileError, match=r"'y', row \d+: the value is (masked|missing)"):
        read_data(content, "t.ecsv", {"y"})


def test_a_fits_table_keeps_its_types(written):
    columns = {"FLUX": np.float32(Y), "N": np.uint16([0, 7, 60_000]), "OK": [True, False, True]}
    content = gzip.compress(written("t.fits", columns | {"BAND": ["g", "r", "g"]}))
    expected = {"flux": Y, "n": [0, 7, 60_000], "ok": [True, False, True]}
    assert read_data(content, "t.fits.gz", expected) == expected
    assert preview_data(content, "t.fits.gz").columns[3].first == ["g", "r", "g"]


def test_scaled_and_ascii_fits_tables_give_their_physical_values():
    content = extensions(column("I", [1, 2])).replace(
        b"END".ljust(240), b"TSCAL1  = 0.5".ljust(80) + b"TZERO1  = 10".ljust(80) + b"END".ljust(80)
    )
    assert read_data(content, "t") == {"y": [10.5, 11.0]}
    assert read_data(extensions(column("F8.2", Y, fits.TableHDU)), "t") == {"y": Y}


GAPS = {
    "a blank in ASCII": extensions(column("I4", [1, 777], fits.TableHDU)).replace(b"777", b"   "),
    "a null in ASCII": extensions(column("I4", [1, -99], fits.TableHDU, null="-99")),
    "an undefined logical": extensions(column("L", [True, False])).replace(b"TF\0", b"T\0\0"),
}


@pytest.mark.parametrize("content", GAPS.values(), ids=GAPS)
def test_a_gap_in_a_fits_table_is_not_read_as_a_number(content):
    with pytest.raises(FileError, match="'y', row 2: the value is missing"):
        read_data(content, "t")


def test_one_of_several_fits_tables_is_chosen_by_name_or_number():
    first, second = column("D", Y, name="RATE"), column("D", [7.5], name="GTI")
    image = fits.ImageHDU(np.ones((2, 2)))
    assert read_data(extensions(image, first), "t") == {"y": Y}
    content = extensions(image, first, second)
    with pytest.raises(FileError, match="'RATE', 'GTI': choose one"):
        read_data(content, "t")
    for sheet in ("gti", "3"):
        assert read_data(content, "t", options=Options(sheet=sheet)) == {"y": [7.5]}


def test_a_fits_file_that_cannot_be_read_says_why(monkeypatch):
    content = extensions(column("D", np.ones(1000)))
    with pytest.raises(FileError, match="not a whole FITS file"):
        read_data(content[:-3000], "t")
    with pytest.raises(FileError, match="no table"):
        read_data(extensions(), "t")
    monkeypatch.setitem(sys.modules, "astropy.io", None)
    with pytest.raises(FileError, match="needs astropy"):
        read_data(content, "t")
