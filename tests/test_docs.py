"""Runs the examples in README.md and docs/. Each page has an empty folder with a copy of configs/.

Python blocks run in one namespace a page. In shell blocks, each `marketsim` line must exit with 0. A block whose fence
has `title="NAME"` is written to that file, and one whose fence has `skip` is left out.
"""

import re
import shlex
import shutil
import sys
from pathlib import Path
from textwrap import dedent
from types import ModuleType

import pytest
from typer.testing import CliRunner

from marketsim.cli import app

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
FENCE = re.compile(r"^( *)```(\w*)([^\n]*)\n(.*?)^\1```", re.MULTILINE | re.DOTALL)
each_page = {"argnames": "page", "ids": lambda page: page.relative_to(ROOT).as_posix()}


def blocks(page):
    for _, language, flags, code in FENCE.findall(page.read_text(encoding="utf-8")):
        if "skip" not in flags.split():
            title = re.search(r'title="([^"]+)"', flags)
            yield language, title and title[1], dedent(code)


def commands(code):
    parts = (part.strip() for line in code.replace("\\\n", " ").splitlines() for part in line.split("&&"))
    return [shlex.split(part, comments=True)[1:] for part in parts if part.startswith("marketsim ")]


def has_examples(page):
    return any(language == "python" or (language == "sh" and commands(code)) for language, _, code in blocks(page))


def anchors(page):
    headings = re.findall(r"^#+ (.*)", FENCE.sub("", page.read_text(encoding="utf-8")), re.MULTILINE)
    return [re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings]


def run_command(arguments):
    arguments, target = (arguments[:-2], arguments[-1]) if arguments[-2:-1] == [">"] else (arguments, None)
    result = CliRunner().invoke(app, arguments, catch_exceptions=False)
    assert result.exit_code == 0, f"marketsim {shlex.join(arguments)}\n{result.output}"
    if target:
        Path(target).write_text(result.stdout, encoding="utf-8")


@pytest.mark.filterwarnings("error:The results are kept")
@pytest.mark.parametrize(argvalues=[page for page in PAGES if has_examples(page)], **each_page)
def test_examples_run(page, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "configs", tmp_path / "configs")
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    module = ModuleType("example")
    monkeypatch.setitem(sys.modules, "example", module)
    for language, title, code in blocks(page):
        if title:
            Path(title).parent.mkdir(parents=True, exist_ok=True)
            Path(title).write_text(code, encoding="utf-8")
        elif language == "python":
            exec(compile(code, str(page), "exec"), vars(module))
        elif language == "sh":
            for arguments in commands(code):
                run_command(arguments)


@pytest.mark.parametrize(argvalues=PAGES, **each_page)
def test_links_lead_somewhere(page):
    prose = re.sub(r"`[^`\n]*`", "", FENCE.sub("", page.read_text(encoding="utf-8")))
    for file, anchor in re.findall(r"\]\((?!\w+:)([^)#\s]*)#?([^)\s]*)\)", prose):
        target = page.parent / (file or page.name)
        assert target.exists(), file
        assert not anchor or anchor in anchors(target), f"{file}#{anchor}"
