"""The finished parts of a long job, kept beside its table so that the job resumes after any interruption.

A journal is text. Its first line is the JSON of the format and the settings, and each further line that of one part:
{"point": its number, "rows": its rows}.
"""

import json
import os
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from symbn import files
from symbn.errors import InputError, ParseError, quote, warn
from symbn.version import VERSION

Rows = list[dict[str, Any]]

_LONGEST_JOURNAL = 2**32


@dataclass(frozen=True)
class Job:
    """A kind of job: what messages call it and its parts, and the `format` and `format_version` of its files.

    `unrecorded` has, for a setting, the value that earlier releases stored where they did not record it. With
    `keeps_own_journal`, a job that is told to overwrite still resumes if this release began that very job.
    """

    name: str
    parts: str
    format: Mapping[str, Any]
    unrecorded: Mapping[str, Any] = field(default_factory=dict)
    keeps_own_journal: bool = False


class Journal:
    """The parts that are `finished`, on disk as soon as they arrive. With no table to write, it only remembers.

    `fits(number, rows)` says whether a stored part can belong to this job.
    """

    def __init__(
        self,
        job: Job,
        settings: dict[str, Any],
        table: Path | None,
        overwrite: bool,
        fits: Callable[[int, Rows], bool],
    ) -> None:
        self._job = job
        self._table = table
        self._path = Path(f"{table}.journal")
        self.finished: dict[int, Rows] = {}
        if table is None:
            return
        files.check_target(table, overwrite or os.path.exists(self._path))
        release = {"version": VERSION} if job.keeps_own_journal else {}
        lines = [json.dumps({**job.format, **release, "settings": settings})]
        if self._path.exists() and not overwrite:
            lines = self._read()
            self._check_header(lines[0], settings)
            self.finished = self._parts_in(lines, fits)
        elif self._path.exists() and job.keeps_own_journal:
            with suppress(InputError):
                if (stored := self._read())[0] == lines[0]:
                    lines, self.finished = stored, self._parts_in(stored, fits)
        files.write_atomically(self._path, "\n".join(lines) + "\n", overwrite=True)

    def _read(self) -> list[str]:
        *lines, last = files.read_text(self._path, _LONGEST_JOURNAL).split("\n")
        # A last line with no end may have been cut short by a crash.
        return [*lines, last] if not lines or _is_json(last) else lines

    @property
    def how_to_resume(self) -> str:
        """The end of an error's message."""
        if self._table is None:
            return ""
        return f" Finished {self._job.parts} are kept: run the same {self._job.name} again to resume."

    def _damage(self, number: int) -> ParseError:
        way_out = "Remove the line" if number > 1 else "Choose another `out`"
        return ParseError(
            f"{quote(self._path, 200)}, line {number}: not a {self._job.name}'s journal. "
            f"{way_out}, or pass `overwrite=True`."
        )

    def _check_header(self, line: str, settings: dict[str, Any]) -> None:
        name, job = quote(self._path, 200), self._job
        try:
            header = json.loads(line)
            kind, version, stored = header["format"], header["format_version"], dict(header["settings"])
        except (ValueError, KeyError, TypeError, RecursionError):
            raise self._damage(1) from None
        if kind != job.format["format"]:
            raise self._damage(1)
        if version != job.format["format_version"]:
            raise ParseError(f"{name} has format version {quote(version)}. Upgrade symbn to resume it.")
        changed = [key for key in settings | stored if stored.get(key) != settings.get(key)]
        for key in changed:
            if key not in job.unrecorded or stored.get(key) != job.unrecorded[key]:
                raise InputError(
                    f"{name} belongs to a {job.name} with other parameters: {key} was {quote(stored.get(key))} and is "
                    f"now {quote(settings.get(key))}. Repeat those, choose another `out`, or start again with "
                    "`overwrite=True`."
                )
        for key in changed:
            warn(f"{name} does not record the {key}. If they have changed, start again with `overwrite=True`.")

    def _parts_in(self, lines: list[str], fits: Callable[[int, Rows], bool]) -> dict[int, Rows]:
        finished = {}
        for number, line in enumerate(lines[1:], 2):
            if not line.strip():
                continue
            try:
                entry = json.loads(line)
                part, rows = int(entry["point"]), [dict(row) for row in entry["rows"]]
            except (ValueError, KeyError, TypeError, OverflowError, RecursionError):
                raise self._damage(number) from None
            if not fits(part, rows):
                raise self._damage(number)
            finished[part] = rows
        return finished

    def add(self, part: int, rows: Rows) -> None:
        if self._table is None:
            self.finished[part] = rows
            return
        try:
            with open(self._path, "a", encoding="utf-8") as stream:
                stream.write(json.dumps({"point": part, "rows": rows}) + "\n")
                # Before the slow sync, or a Ctrl-C during it would have the part written again.
                self.finished[part] = rows
                stream.flush()
                os.fsync(stream.fileno())
        except OSError as error:
            raise InputError(f"Cannot write {quote(self._path, 200)}: {error.strerror}.") from None

    def write_table(self, as_record: Callable[[], dict[str, Any]], as_csv: Callable[[], str]) -> None:
        """Write the finished job's table, if there is to be one, in the format that its name asks for."""
        if self._table is not None:
            content = json.dumps(as_record()) + "\n" if self._table.suffix.lower() == ".json" else as_csv()
            files.write_atomically(self._table, content, overwrite=True)


def _is_json(line: str) -> bool:
    try:
        json.loads(line)
    except (ValueError, RecursionError):
        return False
    return True
