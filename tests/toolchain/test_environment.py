"""pyproject.toml, constraints.txt and environment.yml describe one environment."""

import re
import tomllib

import pytest
import yaml
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from tools import ROOT
from tools.environment import requirements

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
EXTRAS = list(PROJECT["optional-dependencies"])
PINS = [Requirement(line) for line in (ROOT / "constraints.txt").read_text().splitlines()]


def test_every_constraint_is_one_version_and_no_address():
    assert all(pin.url is None and re.fullmatch(r"==[\w.]+", str(pin.specifier)) for pin in PINS)


@pytest.mark.parametrize("python", ["3.11", "3.12", "3.13", "3.14"])
def test_every_requirement_has_one_pin_that_satisfies_it(python):
    markers = {"python_version": python, "python_full_version": f"{python}.0"}
    pins = [pin for pin in PINS if pin.marker is None or pin.marker.evaluate(markers)]
    versions = {canonicalize_name(pin.name): str(pin.specifier)[2:] for pin in pins}
    assert len(versions) == len(pins)
    for needed in map(Requirement, requirements(EXTRAS)):
        version = versions.get(canonicalize_name(needed.name))
        assert version and version in needed.specifier, f"{needed}: run `make pins`"


def test_extras_that_name_others_are_followed():
    assert {"jupytext", "ipykernel", "tqdm"} <= set(requirements(["book"]))
    assert not any(entry.startswith("ruinlab") for entry in requirements(EXTRAS))


def test_conda_installs_the_same():
    *conda, pip = yaml.safe_load((ROOT / "environment.yml").read_text())["dependencies"]
    assert set(conda) == {f"python{PROJECT['requires-python']}", "make", "pip"}
    constraint, package = pip["pip"]
    assert constraint == "--constraint constraints.txt"
    extras = re.fullmatch(r"--editable \.\[(.*)\]", package)[1].split(",")
    assert requirements(extras) == requirements([extra for extra in EXTRAS if extra != "pins"])
