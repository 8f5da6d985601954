"""The changes of format that SQL alone cannot make. Each runs inside one transaction."""

import json
import sqlite3
from collections.abc import Callable, Sequence

from rahmc_core.jobs.upgrades import to_version_2, to_version_3
from rahmc_core.spec.base import JsonObject
from rahmc_core.spec.normalisation import unchecked


def to_format_2(db: sqlite3.Connection) -> None:
    """Chains' states carry a version, and summaries have `search` and `evidence`."""
    for (job_id,) in db.execute("SELECT id FROM jobs").fetchall():
        _upgrade_tasks(db, job_id, to_version_2)
        where = "WHERE job = ? AND kind = 'summary'"
        if row := db.execute(f"SELECT content FROM documents {where}", (job_id,)).fetchone():
            summary = json.loads(row[0]) | dict.fromkeys(["search", "evidence"])
            content = json.dumps(summary, separators=(",", ":")).encode()
            db.execute(f"UPDATE documents SET content = ? {where}", (content, job_id))


def to_format_3(db: sqlite3.Connection) -> None:
    """Chains share a plan, reports are typed, and a layout says how the density is normalised."""
    # A row holds the plan of the tasks from its position up to the next row's.
    db.execute(
        "CREATE TABLE plans (job TEXT NOT NULL REFERENCES jobs (id) ON DELETE CASCADE,"
        " position INTEGER NOT NULL, content BLOB NOT NULL, PRIMARY KEY (job, position))"
    )
    for (job_id,) in db.execute("SELECT id FROM jobs").fetchall():
        _upgrade_tasks(db, job_id, to_version_3)
        _doubt_evidence(db, job_id)


def _doubt_evidence(db: sqlite3.Connection, job_id: str) -> None:
    """Earlier releases took the density of a Stan program or an export for normalised."""

    def read(kind: str) -> JsonObject:
        query = "SELECT content FROM documents WHERE job = ? AND kind = ?"
        row = db.execute(query, (job_id, kind)).fetchone()
        return json.loads(row[0]) if row else {}

    def write(kind: str, document: JsonObject) -> None:
        content = json.dumps(document, separators=(",", ":")).encode()
        query = "UPDATE documents SET content = ? WHERE job = ? AND kind = ?"
        db.execute(query, (content, job_id, kind))

    if not (normalisation := unchecked(read("request")["target"])).doubt:
        return
    write("layout", read("layout") | {"normalisation": normalisation.model_dump()})
    if (evidence := (summary := read("summary")).get("evidence")) and evidence["reliable"]:
        evidence |= {"reliable": False, "reason": normalisation.doubt}
        write("summary", summary)


def _upgrade_tasks(
    db: sqlite3.Connection,
    job_id: str,
    upgrade: Callable[[Sequence[JsonObject]], list[JsonObject]],
) -> None:
    rows = db.execute(
        "SELECT name, stage, state, finished, first_chain, chain_count, warmup_done, draws_done,"
        " warmup_gradients, sampling_gradients, report FROM tasks WHERE job = ? ORDER BY position",
        (job_id,),
    )
    tasks = [{**row, "report": json.loads(row["report"])} for row in rows]
    db.execute("DELETE FROM tasks WHERE job = ?", (job_id,))
    for position, task in enumerate(upgrade(tasks)):
        if plan := task.pop("plan", None):
            db.execute("INSERT INTO plans VALUES (?, ?, ?)", (job_id, position, plan))
        columns = task | {"report": json.dumps(task["report"]), "job": job_id, "position": position}
        db.execute(
            f"INSERT INTO tasks ({', '.join(columns)}) VALUES (:{', :'.join(columns)})", columns
        )
