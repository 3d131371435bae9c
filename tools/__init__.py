"""The scripts behind the Makefile. Run them from the checkout as ``python -m tools.NAME``."""

from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
BOOK = ROOT / "book"
BUILD = ROOT / "_build"
