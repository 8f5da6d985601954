import io
import json

import numpy as np
import pytest

from rahmc_service.datafiles import FileError, Options, attach_data, read_data


def npz(save=np.savez, **arrays):
    file = io.BytesIO()
    save(file, **arrays)
    return file.getvalue()


def test_stan_json_keeps_scalars_matrices_and_empty_arrays():
    data = {"N": 2, "X": [[1.5, 2], [3, 4]], "none": []}
    content = json.dumps(data | {"note": "text"}).encode("utf-16")
    assert read_data(content, "data.json") == data


def test_json_records_become_columns():
    content = b'[{"y": 1.5, "site": "a"}, {"y": 2, "site": "b"}]'
    assert read_data(content, "rows", {"y"}) == {"y": [1.5, 2]}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('{"y": [[1, 2], [3, null]]}', r"'y', entry \[1, 1\] .* missing"),
        ('{"y": [1, NaN]}', r"entry \[1\] .* missing"),
        ('{"y": [1, "NA"]}', r"entry \[1\] .* missing"),
        ('{"y": [1, "-inf"]}', "infinite"),
        ('{"y": ["1"]}', "without quotes"),
        ('[{"y": 1}, {"x": 2}]', r"entry \[1\] .* missing"),
        ('{"y": 1, "y": 2}', "gives 'y' twice"),
        ("[1, 2]", "values by name"),
        ('{"y": [1, 2,]}', "line 1, column 1[23]: remove the comma"),
        pytest.param('{"y": ' + "[" * 100_000, "nested too deeply", id="deep"),
    ],
)
def test_bad_json_data_is_named(content, message):
    with pytest.raises(FileError, match=message):
        read_data(content.encode(), "data.json", {"y"})


def test_npz_keeps_types_and_shapes():
    content = npz(
        n=np.int32(2),
        x=np.float32([[0.5, 1.5]]),
        flag=[True, False],
        none=np.zeros((0, 3)),
        labels=["a", "b"],
    )
    data = read_data(content, "data.npz")
    assert data == {"n": 2, "x": [[0.5, 1.5]], "flag": [True, False], "none": {"shape": [0, 3]}}
    assert (type(data["n"]), type(data["flag"][0])) == (int, bool)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (npz(y=[1.0, np.nan]), r"'y', entry \[1\] .* missing"),
        (npz(y=np.array([{}], object)), "never unpickled"),
        (npz(y=[1.0, 2.0])[:-30], "not a whole npz file"),
    ],
    ids=["missing", "objects", "cut short"],
)
def test_bad_npz_data_is_named(content, message):
    with pytest.raises(FileError, match=message):
        read_data(content, "data.npz", {"y"})


def test_a_small_npz_cannot_unpack_past_the_limit():
    job = {"target": {"kind": "plugin"}}
    with pytest.raises(FileError, match="more than 1000 values"):
        attach_data(
            job, npz(np.savez_compressed, y=np.zeros(1001)), "y.npz", Options(max_values=1000)
        )
