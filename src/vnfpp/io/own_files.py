"""The guard before every write of a result: vnfpp replaces only what it wrote, which it knows by how a file begins."""

import os
import re
from contextlib import suppress
from pathlib import Path

from vnfpp.errors import InputError

MANIFEST_SIGNATURE, PICTURE_SIGNATURE = "# Written by vnfpp export", "Drawn by vnfpp"
_STAMPED = r'\A\{\s*"format_version": \d+,\s*'
# By the name of a file in a result's folder, or else by the suffix of an export.
_SIGNATURES = {
    "plan.json": _STAMPED + '"energy"',
    "run.json": _STAMPED + '"hypervolume"',
    "network.json": _STAMPED + '"directed"',
    "kubernetes.json": _STAMPED + '"sources"',
    "services.json": r'\A\{"format_version": \d+, "(generated|first_vnf_is_source)"',
    "services.csv": r"\Aservice,replicas,latency,",
    "steps.csv": r"\Astep,action,service,vnf,server,",
    "schedule.csv": r"\Aperiod,start,replicas,",
    "front.csv": r"\Asolution,latency,loss,energy",
    "report.html": r"\A\s*<!doctype html>[\s\S]*<title>Plan for ",
    **dict.fromkeys(("placement.json", ".json"), r'\A\{"format_version": \d+, "(instances|replicas)"'),
    ".csv": r"\A(instance,service,position,|service,position,vnf,replica,)",
    **dict.fromkeys((".yaml", ".yml"), rf"\A{MANIFEST_SIGNATURE}"),
    **dict.fromkeys((".png", ".svg", ".pdf"), PICTURE_SIGNATURE),
}
_RECORDS = ("plan.json", "run.json")
_HEAD = 4096  # bytes. A PDF has its signature as near to its end


def is_own(path: Path, kind: str) -> bool:
    """Whether a file is empty, or is what vnfpp writes under a name or with a suffix."""
    if kind not in _SIGNATURES:  # a picture or a Parquet file of a result
        return path.is_file() and is_own(path.with_name("run.json"), "run.json")
    with suppress(OSError):
        if path.is_file():
            with open(path, "rb") as file:
                file.seek(max(path.stat().st_size - 4 * _HEAD, 0) if kind == ".pdf" else 0)
                text = file.read(4 * _HEAD).decode("latin-1")
            return not text or bool(re.search(_SIGNATURES[kind], text))
    return False


def check_replaceable(path: Path, kind: str) -> None:
    """For the files that a command names itself. No option lets it replace a stranger."""
    if os.path.lexists(path) and not is_own(path, kind):
        raise InputError(f"{path}: vnfpp did not write this, and would replace it. Move it, or choose another --out.")


def check_export(path: Path, overwrite: bool) -> None:
    """For a file that the user names. It may replace an earlier export, and on request anything but a result's part."""
    is_part = path.name in (*_SIGNATURES, "front.png") and is_own(path, path.name)
    if is_part and any(is_own(path.with_name(record), record) for record in _RECORDS):
        raise InputError(f"{path}: this file is part of a result. Choose another --out.")
    if not overwrite and os.path.isfile(path) and not is_own(path, path.suffix.lower()):
        raise InputError(f"{path}: the file exists and is no earlier export. Choose another --out, or pass --force.")
