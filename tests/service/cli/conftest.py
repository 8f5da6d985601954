import json
from pathlib import Path
from typing import NamedTuple

import pytest

from rahmc_service.cli import main


class Outcome(NamedTuple):
    code: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


@pytest.fixture
def rahmc(capsys, monkeypatch, tmp_path):
    """Runs the command here, in an empty folder. A dict stands for a file that holds that job."""
    monkeypatch.chdir(tmp_path)

    def as_text(argument):
        if isinstance(argument, dict):
            Path("job.json").write_text(json.dumps(argument))
            return "job.json"
        return str(argument)

    def call(*arguments):
        with pytest.raises(SystemExit) as ending:
            main(list(map(as_text, arguments)))
        return Outcome(ending.value.code, *capsys.readouterr())

    return call
