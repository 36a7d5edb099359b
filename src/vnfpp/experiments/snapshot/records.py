"""What is known of each part: which commit made it, what that code gave on small runs, and whether it still holds."""

import hashlib
import json
from pathlib import Path
from typing import Any, NamedTuple

from vnfpp.errors import InputError
from vnfpp.experiments.report.origin import Status
from vnfpp.experiments.snapshot.comparison import Values
from vnfpp.experiments.snapshot.part_files import CURE, Part, parts_in
from vnfpp.io.atomic import write_text
from vnfpp.storage.parquet import FORMAT_VERSION, require_known_version

UNKNOWN_COMMIT = "unknown"


class Baseline(NamedTuple):
    """What the code that made a part gave on small runs."""

    commit: str
    recipe: str  # of the small runs, which can be compared only with those of the same recipe
    small_runs: Values


def baseline_path(folder: Path, part: Part) -> Path:
    return folder / "baselines" / f"{part}.json"


def read_baseline(folder: Path, part: Part) -> Baseline | None:
    """None for a part of an earlier release, which kept none."""
    data = _read(baseline_path(folder, part), "commit", "recipe", "small_runs")
    return Baseline(data["commit"], data["recipe"], data["small_runs"]) if data else None


def write_baseline(folder: Path, part: Part, baseline: Baseline) -> None:
    _write(
        baseline_path(folder, part), "small_runs", baseline.small_runs, commit=baseline.commit, recipe=baseline.recipe
    )


class Verifications:
    """verified.json: the last word on each part. It lapses when the part's file changes."""

    def __init__(self, folder: Path, fingerprint: str) -> None:
        self.path, self._folder, self.fingerprint = folder / "verified.json", folder, fingerprint
        self._entries: dict[str, dict[str, Any]] = _read(self.path, "parts").get("parts", {})

    @property
    def parts(self) -> list[Part]:
        return parts_in(self._folder)

    def status(self, part: Part) -> Status:
        entry = self._entry(part)
        if entry.get("holds_for") == self.fingerprint:
            return Status.HOLDS
        if entry.get("made_earlier"):
            return Status.MADE_EARLIER
        return Status.DIFFERS if entry.get("differs_for") == self.fingerprint else Status.UNKNOWN

    def has_had_baseline(self, part: Part) -> bool:
        return bool(entry := self._entry(part)) and not entry.get("never_had_baseline")

    def differing_runs(self, part: Part) -> list[list[str]]:
        """The stored runs that failed although the small ones agreed, each as its topology and series."""
        return list(self._entry(part).get("differs_in", []))

    def record_holds(self, part: Part) -> None:
        self._record(part, {"holds_for": self.fingerprint})

    def record_differs(self, part: Part, runs: list[list[str]]) -> None:
        marked = self._entry(part).get("made_earlier", False)
        self._record(part, {"made_earlier": marked, "differs_for": self.fingerprint, "differs_in": runs})

    def mark_made_earlier(self, part: Part) -> None:
        self._record(part, {"made_earlier": True, "differs_in": self.differing_runs(part)})

    def record_amended(self, part: Part, is_whole: bool) -> None:
        """Its file has gained a series. The runs that failed are still in it."""
        failed = self._entries.get(str(part), {}).get("differs_in", [])
        self._record(part, {"made_earlier": not is_whole, "differs_in": failed})

    def _entry(self, part: Part) -> dict[str, Any]:
        entry = self._entries.get(str(part), {})
        return entry if entry and entry.get("file") == self._file_hash(part) else {}

    def _file_hash(self, part: Part) -> str | None:
        path = part.path(self._folder)
        return hashlib.sha256(path.read_bytes()).hexdigest()[:16] if path.exists() else None

    def _record(self, part: Part, entry: dict[str, Any]) -> None:
        before = self._entries.get(str(part))
        if not baseline_path(self._folder, part).exists() and (not before or before.get("never_had_baseline")):
            entry |= {"never_had_baseline": True}  # it is of an earlier release, so none has been lost
        self._entries[str(part)] = {"file": self._file_hash(part), **entry}
        _write(self.path, "parts", dict(sorted(self._entries.items())))


def _read(path: Path, *keys: str) -> dict[str, Any]:
    if not path.exists():
        return {}
    try:
        data = dict(json.loads(path.read_text(encoding="utf-8")))
    except (ValueError, TypeError):
        raise InputError(f"{path}: the file is damaged. {CURE}") from None
    require_known_version(data, path)
    for key in keys:
        if key not in data:
            raise InputError(f"{path}: the key {key!r} is missing. {CURE}")
    return data


def _write(path: Path, key: str, rows: dict[str, Any], **heading: str) -> None:
    """With a line for each row, which keeps diffs short."""
    opening = json.dumps({"format_version": FORMAT_VERSION, **heading}).removesuffix("}")
    lines = ",\n".join(f"  {json.dumps(name)}: {json.dumps(row)}" for name, row in rows.items())
    write_text(path, f'{opening}, "{key}": {{\n{lines}\n}}}}\n')
