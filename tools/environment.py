"""Set up .venv with the pinned versions of some extras. Needs only the standard library."""

from __future__ import annotations

import fcntl
import hashlib
import os
import re
import subprocess
import sys

from tools import ROOT

VENV = ROOT / ".venv"
PYTHON = VENV / "bin" / "python"
CONSTRAINTS = "constraints.txt"


def requirements(extras: list[str]) -> list[str]:
    """List what the package and these extras need, following extras that name others."""
    import tomllib  # here, so that an old Python gets as far as the message in main

    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    needed = set(project["dependencies"])
    for extra in extras:
        for entry in project["optional-dependencies"][extra]:
            nested = re.fullmatch(r"ruinlab\[(.*)\]", entry)
            needed.update(requirements(re.findall(r"[\w-]+", nested[1])) if nested else [entry])
    return sorted(needed)


def _succeeds(*arguments: str) -> bool:
    command = [PYTHON, "-I", *arguments]
    return PYTHON.exists() and subprocess.run(command, capture_output=True).returncode == 0


def _create() -> None:
    if subprocess.run([sys.executable, "-m", "venv", "--clear", VENV]).returncode:
        sys.exit("Python could not make .venv: see its message above.")


def _install(*arguments: str) -> None:
    pip = [PYTHON, "-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
    if subprocess.run([*pip, "-c", CONSTRAINTS, *arguments], cwd=ROOT).returncode:
        sys.exit("pip could not set up .venv: see its message above.")


def _fingerprint(extra: str) -> str:
    pins = (ROOT / CONSTRAINTS).read_text(encoding="utf-8")
    return hashlib.sha256(repr((str(ROOT), pins, requirements([extra]))).encode()).hexdigest()


def _is_ready(extra: str) -> bool:
    stamp = VENV / f".ready-{extra}"
    return PYTHON.exists() and stamp.exists() and stamp.read_text() == _fingerprint(extra)


def main(extras: list[str]) -> None:
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("Python 3.11 or newer is needed. Name one: make book BASE_PYTHON=python3.12")
    with open(__file__) as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)  # two makes at once must not both install
        stale = [extra for extra in extras if not _is_ready(extra)]
        if not stale:
            return
        print(f"Setting up .venv ({', '.join(stale)}); the first time takes minutes", flush=True)
        if not _succeeds("-m", "pip", "--version") and not _succeeds("-m", "ensurepip"):
            _create()
        _install(*requirements(stale))
        # A copied or moved checkout must not go on importing the package from the old place.
        here = os.path.join(ROOT, "src", "")
        found = "from importlib.util import find_spec; found = find_spec('ruinlab').origin"
        if not _succeeds("-c", f"{found}; assert found.startswith({here!r})"):
            _install("--no-deps", "--editable", ".")
        for extra in stale:
            (VENV / f".ready-{extra}").write_text(_fingerprint(extra))


if __name__ == "__main__":
    main(sys.argv[1:])
