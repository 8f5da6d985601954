"""Earlier releases called the log Z of any Stan program reliable."""

import json
import sqlite3

import pytest

from rahmc_core.spec.layout import Layout
from rahmc_service.store.migrations import _doubt_evidence


@pytest.mark.parametrize(("kind", "reliable"), [("stan", False), ("expression", True)])
def test_a_stored_log_z_is_doubted_only_if_its_source_needed_a_check(kind, reliable):
    documents = {
        "request": {"target": {"kind": kind}},
        "layout": {"dimension": 1, "variables": []},
        "summary": {"evidence": {"log_z": -3.5, "reliable": True, "reason": None}},
    }
    db = sqlite3.connect(":memory:")
    db.execute("CREATE TABLE documents (job, kind, content)")
    rows = [(name, json.dumps(content).encode()) for name, content in documents.items()]
    db.executemany("INSERT INTO documents VALUES ('job', ?, ?)", rows)
    _doubt_evidence(db, "job")
    now = dict(db.execute("SELECT kind, content FROM documents"))
    db.close()
    evidence = json.loads(now["summary"])["evidence"]
    assert (evidence["log_z"], evidence["reliable"]) == (-3.5, reliable)
    # An extension of the job takes its verdict from the layout.
    assert Layout.model_validate_json(now["layout"]).normalisation.doubt == evidence["reason"]
