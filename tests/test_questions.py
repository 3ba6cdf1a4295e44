"""Holds Python, R, the command line and JSON to the manual's one list of questions."""

import json
import re

import pestpulse as pp
from conftest import ROOT

PAGE = (ROOT / "docs/questions.md").read_text()
ROWS = [
    [re.findall(r"`([^`]+)`", cell) for cell in line.split("|")[2:-1]] for line in PAGE.splitlines() if "/v1/" in line
]
PYTHON, R, COMMAND, ROUTE = ({name for row in ROWS for name in row[k]} for k in range(4))


def test_each_question_has_a_name_in_each():
    assert ROWS and all(len(row) == 4 and all(row) for row in ROWS)


def test_json():
    routes = json.loads((ROOT / "server/pestpulse.openapi3.json").read_text())["paths"]
    assert set(routes) - {"/v1/match-attractors"} == ROUTE  # that joins the parts of one job


def test_python():
    values = {"with_parameters", "with_initial", "with_table", "date", "stream", "explore"}
    methods = {name for name in dir(pp.Model) if callable(getattr(pp.Model, name)) and name[0] != "_"} - values
    assert {name.removeprefix("m.") for name in PYTHON if name.startswith("m.")} == methods
    owners = {"m": pp.Model, "pp": pp, "fit": pp.Fit, "branches": pp.Continuation, "path": pp.Trajectory}
    assert all(hasattr(owners[owner], call) for owner, call in (name.split("(")[0].split(".") for name in PYTHON))


def test_r():
    exported = set(re.findall(r"^(?:export|S3method)\((\w+)", (ROOT / "clients/r/NAMESPACE").read_text(), re.M))
    helpers = {"connect", "date", "pulses", "slides", "attractors", "probability", "preset"}
    calls = {name for name in exported if name.startswith("pp_") and name[3:] not in helpers and "_with_" not in name}
    assert {name.split("(")[0] for name in R} == calls | ({"plot", "predict"} & exported)


def test_command_line(run):
    listed = run("pestpulse", "--help").split("Commands:")[1].split("Flags:")[0]
    assert set(re.findall(r"^  ([\w-]+)", listed, re.M)) - {"serve", "health", "help", "completion"} == COMMAND


def test_there_is_one_version(run):
    files = ("CITATION.cff", "clients/r/DESCRIPTION", "clients/python/pyproject.toml")
    versions = {re.search(r"^version\W+([\d.]+)", (ROOT / name).read_text(), re.M | re.I)[1] for name in files}
    assert versions == {pp.__version__} == {run("pestpulse", "--version").split()[2]}
