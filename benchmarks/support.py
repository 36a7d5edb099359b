"""Stands for the package tests/support, as a script here can import only what lies beside it."""

from pathlib import Path

__path__ = [str(Path(__file__).resolve().parent.parent / "tests/support")]
