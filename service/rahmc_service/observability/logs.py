"""Log lines on standard error: JSON for machines, plain text for a terminal."""

import json
import logging
import sys
from datetime import UTC, datetime
from typing import Any

from rahmc_service.settings import Settings

_STANDARD = {*vars(logging.makeLogRecord({})), "message", "asctime", "color_message"}


def configure(settings: Settings) -> None:
    as_text = settings.log_format == "text" if settings.log_format else sys.stderr.isatty()
    handler = logging.StreamHandler()
    handler.setFormatter(_Text() if as_text else _Json())
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    logging.captureWarnings(True)
    for package in ("rahmc_service", "rahmc_workers"):
        logging.getLogger(package).setLevel(settings.log_level.upper())


def _facts(record: logging.LogRecord) -> dict[str, Any]:
    """What the caller gave as `extra`."""
    return {name: value for name, value in vars(record).items() if name not in _STANDARD}


class _Json(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        line = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "logger": record.name,
            "message": record.getMessage(),
        } | _facts(record)
        if record.exc_info:
            line["traceback"] = self.formatException(record.exc_info)
        return json.dumps(line, default=str)


class _Text(logging.Formatter):
    def formatMessage(self, record: logging.LogRecord) -> str:
        # As JSON, a user's text cannot start a line of its own or drive the terminal.
        facts = (f"{key}={json.dumps(value, default=str)}" for key, value in _facts(record).items())
        start = f"{self.formatTime(record, '%H:%M:%S')} {record.levelname.lower():7}"
        return " ".join([start, record.getMessage(), *facts])
