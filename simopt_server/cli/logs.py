"""The server's log: a line for each entry, for people or as JSON."""

import json
import logging
from datetime import UTC, datetime
from enum import StrEnum
from typing import Any

_BUILT_IN = {*vars(logging.makeLogRecord({})), "message", "color_message"}


class LogFormat(StrEnum):
    text = "text"
    json = "json"


class _Formatter(logging.Formatter):
    def __init__(self, kind: LogFormat) -> None:
        super().__init__()
        self._kind = kind

    def format(self, record: logging.LogRecord) -> str:
        fields: dict[str, Any] = {k: v for k, v in vars(record).items() if k not in _BUILT_IN}
        time = datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds")
        if record.exc_info:
            fields["traceback"] = self.formatException(record.exc_info)
        if self._kind is LogFormat.json:
            head = {"time": time, "level": record.levelname.lower(), "message": record.getMessage()}
            return json.dumps(head | fields, default=str)
        # As JSON strings, so that no name or message can forge a line.
        pairs = [f"{key}={json.dumps(value, default=str)}" for key, value in fields.items()]
        return " ".join([record.getMessage(), *pairs, *([f"time={time}"] if pairs else [])])


def start_log(kind: LogFormat) -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(_Formatter(kind))
    logging.basicConfig(handlers=[handler], level=logging.WARNING, force=True)
    logging.captureWarnings(True)
    logging.getLogger("simopt").setLevel(logging.INFO)
    logging.getLogger("psycopg").setLevel(logging.ERROR)
