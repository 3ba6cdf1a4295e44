import shutil
import sys

import pytest
from conftest import ROOT

EXAMPLES = ROOT / "examples"
ANSWER = "r0 = 450.5538, 101 rows\n"


@pytest.mark.parametrize("script", sorted(EXAMPLES.glob("*_20??.py")), ids=lambda script: script.stem)
def test_paper_script_draws_its_figures(script, run, tmp_path):
    named = run(sys.executable, script, "--quick", "--out", tmp_path).splitlines()
    assert len(named) >= 3
    assert sorted(named) == sorted(map(str, tmp_path.glob("*.png")))


def test_r_script_draws_its_figures(run, tmp_path):
    run("Rscript", EXAMPLES / "wang_tian_tang_2017.R", tmp_path)
    assert (tmp_path / "wang-in-r.png").stat().st_size > 20_000


def test_python_stubs(run, address):
    assert run(sys.executable, EXAMPLES / "stubs.py", address) == ANSWER


def test_typescript_stubs(run, address):
    assert run("npm", "run", "--silent", "example", address, cwd=ROOT / "clients/typescript") == ANSWER


@pytest.mark.parametrize("example", ["client", "library"])
def test_go_from_another_module(example, run, address, tmp_path):
    shutil.copy(EXAMPLES / "go" / example / "main.go", tmp_path)
    shutil.copy(ROOT / "go.sum", tmp_path)
    module = "github.com/pestpulse/pestpulse"
    run("go", "mod", "init", "example.org/outsider")
    run("go", "mod", "edit", f"-require={module}@v0.0.0", f"-replace={module}={ROOT}")
    assert run("go", "run", "-mod=mod", ".", address) == ANSWER


def test_overview_is_drawn(run, tmp_path):
    run(sys.executable, EXAMPLES / "overview.py", "--quick", "--out", tmp_path)
    assert (tmp_path / "overview.png").stat().st_size > 5000


def test_gallery_meets_its_closed_forms(run, tmp_path):
    printed = run(sys.executable, EXAMPLES / "gallery.py", "--quick", "--out", tmp_path)
    assert printed.count("by the closed form") == len(list((EXAMPLES / "gallery").glob("*.yaml")))
