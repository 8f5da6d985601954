import json

import pytest

from rahmc_service.datafiles import FileError, attach_data, read_job

JOB = {
    "draws": 200,
    "target": {
        "kind": "expression",
        "parameters": {"on": {"lower": 0.001}},
        "log_density": "-on * sum(y)",
    },
}
TEXTS = {
    "json": json.dumps(JOB, indent=1),
    "yaml": """\
draws: 200
target:
  kind: expression
  parameters:
    on: {lower: 1e-3}
  log_density: -on * sum(y)
""",
    "toml": """\
draws = 200
[target]
kind = "expression"
parameters.on = {lower = 1e-3}
log_density = "-on * sum(y)"
""",
}


@pytest.mark.parametrize("suffix", TEXTS)
def test_each_format_gives_the_same_job_however_it_is_saved(suffix):
    text = TEXTS[suffix]
    for content in (
        text.encode(),
        text.encode("utf-8-sig"),
        text.replace("\n", "\r\n").encode("utf-16"),
        text.replace(" ", "\u00a0").encode(),
        f"```{suffix}\n{text}\n```\n".encode(),
    ):
        assert read_job(content, f"job.{suffix}") == JOB
        assert read_job(content, "no suffix") == JOB


def test_a_target_alone_is_a_job():
    assert read_job(json.dumps(JOB["target"]).encode(), "t.json") == {"target": JOB["target"]}


def test_yaml_aliases_and_merges_work():
    job = read_job(b"a: &bounds {lower: 0, upper: 1}\nb: {<<: *bounds, upper: 2}", "job.yaml")
    assert job["b"] == {"lower": 0, "upper": 2}


_ALIASES = "a0: &a0 " + "x" * 5000 + "\n"
_ALIASES += "\n".join(f"a{n + 1}: &a{n + 1} [{f'*a{n},' * 9}]" for n in range(9))


@pytest.mark.parametrize(
    ("filename", "content", "message"),
    [
        ("job.json", '{\n"draws": 1 // one\n}', "line 2, column 12: JSON has no comments"),
        ("job.json", "{'draws': 1}", "straight double quotes"),
        ("job.yaml", "target:\n\tkind: builtin", "line 2, column 1: use spaces instead of tabs"),
        ("job.yaml", "seed: 1\nseed: 2", "gives 'seed' again at line 2"),
        ("job.yaml", "a: &a [*a]", "nested too deeply"),
        pytest.param("job.yaml", _ALIASES, "repeats too much", id="aliases"),
        ("job.toml", "draws = ", "not valid TOML"),
        ("data.csv", "x,y\n1,2\n", "is not a job"),
        ("job.yaml", "seed: 1\nname: café", "line 2 is not UTF-8"),
    ],
)
def test_a_bad_job_file_is_refused_with_the_place(filename, content, message):
    with pytest.raises(FileError, match=f"^{filename}: .*{message}"):
        read_job(content.encode("cp1252"), filename)


def test_yaml_tags_build_no_objects():
    assert read_job(b"name: !!python/name:math.pi ''", "job.yaml") == {"name": ""}


def job_using(log_density, **more):
    target = {"kind": "expression", "parameters": {"mu": {}}, "log_density": log_density}
    return {"target": target | more}


def test_only_what_the_expressions_use_is_attached():
    job = job_using("sum(z, axis=0) + pi * 1e3  # site", derived={"z": "mean(body_mass) * mu"})
    table = b"site,mean,axis,mu,e3,Body Mass\na,,,,,1.5\n"
    assert attach_data(job, table, "d.csv")["target"]["data"] == {"body_mass": [1.5]}


def test_files_add_to_the_jobs_data_and_replace_it_by_name():
    job = job_using("a + b + c", data={"a": 1, "b": 2})
    job = attach_data(job, b'{"b": 3}', "b.json", last=False)
    assert attach_data(job, b"c\n4\n", "c.csv")["target"]["data"] == {"a": 1, "b": 3, "c": [4]}


def test_a_name_that_no_file_has_gets_a_suggestion():
    with pytest.raises(FileError, match=r"has no 'hieght'.* Did you mean 'height'\?"):
        attach_data(job_using("hieght"), b"height,age\n1,2\n", "d.csv")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            "sum(y)\n+ muu",
            r"^target.log_density: unknown name 'muu': did you mean 'mu'\? .at line 2",
        ),
        ("sum(y) * value", r"d.csv has no 'value'; it has 'y'. .at column 10 "),
        ("y ~ normal(mu, scale)", "^target.log_density: there are no ~ statements"),
        ("sum(y)\nvalue", r"^target.log_density: an operator .* .at line 2, column 1 "),
    ],
)
def test_a_fault_in_an_expression_has_its_place_and_is_not_laid_on_the_file(text, message):
    with pytest.raises(FileError, match=message):
        attach_data(job_using(text), b"y\n1\n", "d.csv")


@pytest.mark.parametrize("text", ["mu * y.mean()", "mu * y(0)", "sum(a * mu for a in y)"])
def test_syntax_that_the_language_lacks_is_left_to_the_jobs_validation(text):
    assert attach_data(job_using(text), b"y\n1\n", "d.csv")["target"]["log_density"] == text


@pytest.mark.parametrize(
    ("job", "message"),
    [
        (job_using("-mu**2"), "has nothing that the target uses"),
        ({"target": {"kind": "builtin"}}, "takes no data"),
    ],
)
def test_a_file_is_never_ignored_silently(job, message):
    with pytest.raises(FileError, match=message):
        attach_data(job, b"y\n1\n", "d.csv")
