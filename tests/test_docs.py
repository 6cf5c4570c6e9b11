"""Every code block of the README and the manual runs, a page at a time, beside a copy of the test data."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import fembem_uzawa as fb

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page):
    return re.findall(r"^```(\w*)\n(.*?)^```$", page.read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE)


def in_this_environment(command):
    """`.ci/run` tries the README's set-up. Here it is left out, and the tests are only listed."""
    command = re.sub(r"^python3 -m venv .* && \.venv/bin/", "", command, flags=re.MULTILINE)
    return re.sub(
        r"^pytest .*", rf"\g<0> --collect-only -q '{ROOT}/tests/test_docs.py'", command, flags=re.MULTILINE
    )


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_code_blocks_run(page, tmp_path):
    shutil.copytree(ROOT / "tests" / "data", tmp_path, dirs_exist_ok=True)
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    environment = {
        **os.environ,
        "PATH": os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]]),
    }
    found = blocks(page)
    assert {language for language, _ in found} <= {"python", "sh", "text", "csv", "toml"}
    (tmp_path / "page.py").write_text(
        "\n".join(code for kind, code in found if kind == "python"), encoding="utf-8"
    )
    (tmp_path / "case.toml").write_text(
        "\n".join(code for kind, code in found if kind == "toml"), encoding="utf-8"
    )
    commands = [["bash", "-ec", in_this_environment(code)] for kind, code in found if kind == "sh"]
    for command in [*commands, [sys.executable, "page.py"]]:
        result = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
        assert result.returncode == 0, result.stderr


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_and_source_references_exist(page):
    text = page.read_text(encoding="utf-8")
    for target in re.findall(r"\]\((?!https?:)([^)#]+)", text):
        assert (page.parent / target).exists(), target
    for path, name in re.findall(r"`([\w/]+\.py):(\w+)`", text):
        assert re.search(
            rf"(def|class) {name}\b", (ROOT / "fembem_uzawa" / path).read_text(encoding="utf-8")
        ), name


def test_reference_names_everything_public():
    reference = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    members = [name for name in vars(fb.Solution) if not name.startswith("_")]
    columns = fb.solve(fb.examples.lshape(), rtol=0, max_elements=300, method=fb.Uzawa(0.05, 0.9)).history
    assert [name for name in [*fb.__all__, *members, *columns] if f"`{name}" not in reference] == []
