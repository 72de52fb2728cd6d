"""The manual's commands and code run, its links lead somewhere, and it names every command."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

import protemu
from proofs import memory_map
from protemu.cli import COMMANDS
from protemu.resources import FIRMWARE

ROOT = Path(__file__).parents[1]
PAGES = [*ROOT.glob("*.md"), *ROOT.glob("docs/**/*.md"), *ROOT.glob("boards/**/*.md")]


def blocks(language):
    return [
        pytest.param(code, page, id=f"{page.relative_to(ROOT)}-{number}")
        for page in sorted(PAGES)
        for number, code in enumerate(
            re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.M | re.S)
        )
    ]


@pytest.fixture
def run(tmp_path, page):
    for name, text in re.findall(
        r"(?is)save this as `(.+?)`:\n\n```\w+\n(.*?)```", page.read_text()
    ):
        (tmp_path / name).write_text(text)
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"

    def run_there(*command):
        options = {"cwd": tmp_path, "env": os.environ | {"PATH": path}, "text": True}
        done = subprocess.run(command, capture_output=True, check=False, **options)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    return run_there


@pytest.mark.parametrize(("transcript", "page"), blocks("console"))
def test_commands_run_and_print_what_is_shown(run, transcript):
    steps = re.split(r"^\$ ", transcript, flags=re.M)[1:]
    assert steps
    for step in steps:
        command, *shown = step.splitlines()
        printed = run("sh", "-c", command).splitlines()
        assert [line for line in shown if line not in ("", "…", *printed)] == []


@pytest.mark.parametrize(("code", "page"), blocks("python"))
def test_code_runs(run, tmp_path, code):
    (tmp_path / "test_page.py").write_text(code)
    run(sys.executable, *["-m", "pytest"] * ("def test_" in code), "test_page.py")


@pytest.mark.parametrize("page", sorted(PAGES), ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        other = page.parent / target if target else page
        assert other.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", other.read_text(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_the_memory_map_is_current():
    assert memory_map.PAGE.read_text(encoding="utf-8") == memory_map.updated(), "make memory-map"


def test_every_public_name_is_listed():
    listed = (ROOT / "docs/compatibility.md").read_text()
    assert [name for name in protemu.__all__ if f"`{name}`" not in listed] == []


def test_every_command_is_in_the_manual():
    manual = "".join(page.read_text() for page in PAGES)
    assert [name for name in COMMANDS if f"protemu {name}" not in manual] == []
    source = "".join(path.read_text() for path in FIRMWARE.rglob("*.py"))
    headers = re.findall(r'command\("([^"]+)"[,)]', source)
    assert len(headers) > 40
    serial = (ROOT / "docs/serial.md").read_text()
    assert [h for h in headers if not re.search(f"`{re.escape(h)}[ `]", serial)] == []
