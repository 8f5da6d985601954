"""What people put around a table: titles and units above it, and summaries under it."""

import pytest

from rahmc_service.datafiles import FileError, Options, opening, preview_data, read_data

ROWS = "1,12.5,0.5\n2,-3.25,0.25\n4,8.0,0.75\n"
COLUMNS = [[1, 2, 4], [12.5, -3.25, 8.0], [0.5, 0.25, 0.75]]

TOPS = [
    *(f"t,y,e\n{units}" for units in ["h,uJy,uJy", "ms,mV,mV", "yr,,", ",K,", "min,°C,%"]),
    *(f"t,y,e\n{units}" for units in ["BJD,km s-1,m/s", "-,g,g", "nm,W/m^2,1", "s,m,kg"]),
    "t,y,e\ny,m,m",
    "t,y,e\ny,kg,g",
    "t,y,e\nGeV,pb,fb",
    "t,y,e\nmoults,beetles,beetles",
    "t,y,e\nint,float,float\ns,V,V",
    "t,y,e\n\ndays,mag,mag\n",
    "# t,y,e\n# days,mag,mag",
    "# t,y,e\ndays,mag,mag",
    "Nova Cas, R band, first night\nt,y,e",
    "Nova Cas,R band,first night\nt,y,e",
    "Ames,Baker,Cole\nt,y,e",
    "Nova Cas, R band\nt,y,e",
    "Nova Cas, R band, first night, raw\n\nt,y,e\nd,mJy,mJy",
    "Nova Cas, 2021, R\nt,y,e",
    "Gain,2\nFilter,R\nBias,310\nt,y,e",
    "Nova Cas\n# t,y,e",
    # Names that are units too.
    "Nova Cas,R band,first night\nMJD,mag,counts",
    "Nova Cas, R band, first night\nm,s,g",
    "Ames,Baker,Cole\nyear,count,effort",
    "# three lab values\nL,T,g",
]


@pytest.mark.parametrize("top", TOPS)
def test_a_preview_and_a_job_read_the_same_table_under_titles_and_units(top):
    content = f"{top}\n{ROWS}".encode()
    shown = {column.name: column.first for column in preview_data(content, "f").columns}
    names = ["t", "y", "e"] if "t,y,e" in top else top.split("\n")[-1].split(",")
    assert shown == dict(zip(names, COLUMNS, strict=True))
    for name, values in shown.items():
        assert read_data(content, "f", {name}) == {name: values}


@pytest.mark.parametrize("separator", [" ", "\t", ";", ", "])
def test_a_row_of_units_is_skipped_and_noted_with_any_separator(separator):
    found = preview_data(f"t,y,e\ns,V,V\n{ROWS}".replace(",", separator).encode(), "f")
    assert [column.first for column in found.columns] == COLUMNS
    assert (found.skipped[0].line, found.notes) == (2, ["Row 2 is taken for units."])


def test_unknown_units_get_the_same_complaint_in_a_preview_and_in_a_job():
    content = f"t,y,e\nmoults,beetles,spread\n{ROWS}".encode()
    with pytest.raises(FileError, match="If row 2 holds units") as refusal:
        read_data(content, "f", {"y"})
    assert preview_data(content, "f").columns[1].problem in str(refusal.value)


def test_a_name_in_the_title_does_not_displace_the_header():
    content = f"y, as measured, by Ames\nt,y,e\ns,V,V\n{ROWS}".encode()
    assert read_data(content, "f", {"y"}) == {"y": COLUMNS[1]}


@pytest.mark.parametrize(
    "top",
    [
        "Light curve data\n# time flux error",
        "flux time series\n# time flux error",
        "time flux error\n# flux may saturate",
    ],
)
def test_words_as_many_as_the_columns_do_not_displace_usual_names(top):
    content, names = f"{top}\n{ROWS.replace(',', ' ')}".encode(), ["time", "flux", "error"]
    assert [column.name for column in preview_data(content, "f").columns] == names
    assert read_data(content, "f", {"flux"}) == {"flux": COLUMNS[1]}
    assert read_data(content, "f", set(names)) == dict(zip(names, COLUMNS, strict=True))


def test_a_row_and_a_comment_with_the_same_names_in_other_orders_are_refused():
    with pytest.raises(FileError, match="rows 1 and 2 could both name"):
        read_data(f"y,t,e\n# t,y,e\n{ROWS}".encode(), "f", {"y"})


def test_a_comment_does_not_displace_a_header_whose_last_column_is_empty():
    content = b"# Simulated stars\nday,magnitude\n1.5,\n2.5,\n3.5,\n"
    assert [column.name for column in preview_data(content, "f").columns] == ["day", "magnitude"]


def test_a_job_settles_a_header_that_could_be_units():
    assert read_data(f"Ames,Baker,Cole\nm,s,g\n{ROWS}".encode(), "f", {"s"}) == {"s": COLUMNS[1]}


@pytest.mark.parametrize("first", ["a,NA,NA", "a,,", "a,M,M", "a,n.d.,n.d.", "a,<5,<2", "b,g,g"])
def test_a_first_row_with_no_numbers_is_not_taken_for_units(first):
    content = f"site,y,e\n{first}\nb,1.5,0.5\nc,2.5,0.5\n".encode()
    with pytest.raises(FileError, match="column 'y', row 2"):
        read_data(content, "f", {"y"})


@pytest.mark.parametrize(
    "top", ["# t,y\n0,7\n# t,y,e", "t,y\n0,7\nt,y,e", "t,y,e\n,NA,\n0,7,\nt,y,e"]
)
def test_a_short_first_table_is_not_skipped_as_a_preamble(top):
    with pytest.raises(FileError, match=r"row [2-4]"):
        read_data(f"{top}\n{ROWS}".encode(), "f", {"y"})


TABLE = "plot,y\nA,3.1\nB,4.7\nC,9.9\nD,6.3\n"
Y = [3.1, 4.7, 9.9, 6.3]


@pytest.mark.parametrize("ending", ["Mean,6\nSD,2.9", "Average:,6.0\nStd. dev.,2.91\nn,4\nDone,"])
def test_a_labelled_summary_that_is_set_apart_is_left_out(ending):
    content = f"{TABLE}\n{ending}\n".encode()
    assert read_data(content, "f", {"y"}) == {"y": Y}
    found = preview_data(content, "f")
    assert (found.rows, found.skipped[0].line) == (4, 7)
    assert "summary" in found.notes[0]


SUMMED_UP = {
    "mean and SD": (TABLE + "Mean,6\nSD,2.9\n", 6),
    "mean and SD under other labels": (TABLE + "M,6.0\ns,2.9\n", 6),
    "SD alone": (TABLE + "SD,2.91\n", 6),
    "a range": (TABLE + "Min,3.1\nMax,9.9\n", 6),
    "a mean that is out of date": (TABLE + "Mean,5.2\nSEM,1.1\n", 6),
    "a mean above other labels": (TABLE + "Mean of plots,6.0\nUpper limit,10.6\n", 6),
    "an unknown label, set apart": (TABLE + "\nKeskiarvo,6.0\n", 7),
    "empty labels": (TABLE + ",6.0\n,2.91\n", 6),
    "no column of labels": ("y\n3.1\n4.7\n9.9\n6.3\n6\n2.9097537123\n", 6),
    "subtotals": ("plot,y\nA,1\nB,4\nTotal,5\nC,2\nD,7\nTotal,9\n", 4),
    "a total at the top": (TABLE.replace("y\n", "y\nTotal,24\n"), 2),
}


@pytest.mark.parametrize(("content", "row"), SUMMED_UP.values(), ids=SUMMED_UP)
def test_any_other_summary_is_refused(content, row):
    with pytest.raises(FileError, match=f"row {row} (is labelled|starts a summary)"):
        read_data(content.encode(), "f", {"y"})


@pytest.mark.parametrize(
    "labels",
    ["OH OR SC SD", "C K P N", "Ann Bo Min Max", "SE-1 SE-2 SE-3 SE-4", "good average poor good"],
)
def test_a_label_that_only_looks_like_a_statistic_is_data(labels):
    rows = "".join(f"{label},{y}\n" for label, y in zip(labels.split(), Y, strict=True))
    assert read_data(f"name,y\n{rows}".encode(), "f", {"y"}) == {"y": Y}


def test_a_table_of_means_and_sds_is_data():
    content = b"statistic,y\nmean,3.1\nsd,4.7\nmean,9.9\nsd,6.3\n"
    assert read_data(content, "f", {"y"}) == {"y": Y}


@pytest.mark.parametrize("ending", ["Mean,749.5\nUpper,900\n", "SD,433.157\n", "\nMean,749.5\n"])
def test_a_summary_under_a_long_table_is_not_read_quickly(monkeypatch, ending):
    content = "t,y\ns,V\n" + "".join(f"{n},{n}.0\n" for n in range(1500))
    monkeypatch.setattr(opening, "_LONG", 5000)
    assert opening._quickly(content, {"y"}, Options()).rows == 1500
    assert opening._quickly(content + ending, {"y"}, Options()) is None
