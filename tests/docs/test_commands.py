"""Each page's commands and programs, as written and in order, from a folder like the repository's."""

import re
import shlex
import shutil
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import pytest

from tests.postgres import database, postgres  # noqa: F401

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
FACTORY = "postgresql://hil@db.example/results"
SERVERS = r"^hil (panel .*--sim|sim serve|sync .*--watch)"
# What a command says, having understood its options, when there is no such bench or no such results.
ABSENT = r"\.toml: no such file|fill in the address|There are no results"


def blocks(page):
    found = re.findall(r"(?ms)^ *```(sh|python)\n(.*?)^ *```", page.read_text(encoding="utf-8"))
    return [(kind, text) for kind, text in found if not text.startswith("make ")]


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page)], ids=lambda page: page.name)
def test_a_page(page, hil, request, served):
    for folder in ("examples", "testplans"):
        shutil.copytree(ROOT / folder, folder, ignore=shutil.ignore_patterns("__pycache__"))
    with ExitStack() as servers:
        for kind, text in blocks(page):
            if FACTORY in text:
                text = text.replace(FACTORY, request.getfixturevalue("database"))
            if kind == "python":
                run_program(text, hil, served)
                continue
            for line in text.strip().splitlines():
                run_command(line.strip(), hil, servers)


def run_program(text, hil, served):
    if "def test_" in text:
        Path("test_from_the_docs.py").write_text(text, encoding="utf-8")
        assert hil("run", "HM8250A", "--sim", "--plan", "test_from_the_docs.py").code == 0
        return
    if address := re.search(r"TCPIP0::192\.0\.2\.\d+::5025::SOCKET", text):
        station = served("HM5421-B").station.read_text(encoding="utf-8")
        text = text.replace(address[0], re.search(r'keysight-b2900"\nresource = "(.*)"', station)[1])
    exec(text, {})


def run_command(line, hil, servers):
    program, *arguments = shlex.split(line, comments=True)
    command = [sys.executable, "-m", program, *arguments]
    expected = int(found[1]) if (found := re.search(r"#.*exit code (\d)", line)) else 0
    if re.search(SERVERS, line):
        process = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
        servers.enter_context(process)
        servers.callback(process.terminate)
        assert re.search("panel is at|Stop it with|waiting", process.stdout.readline()), line
    elif program == "pytest":
        done = subprocess.run(command, capture_output=True, text=True)
        assert done.returncode == expected, done.stdout
    elif "# with your" in line:
        done = hil(*arguments)
        assert done.code == 2 and re.search(ABSENT, done.err), (line, done.err)
    else:
        assert program == "hil", line
        # In real time, a busy host can spoil a timing, which ends in no verdict.
        for _ in range(3):
            done = hil(*arguments)
            if not (done.code == 3 and "--station" in arguments):
                break
        assert done.code == expected, (line, done.err)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_its_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\(([^)#:]*)(?:#([^)]*))?\)", page.read_text(encoding="utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", target.read_text(encoding="utf-8"))
            assert anchor in [re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings], path


def test_the_readme_lists_every_page():
    text = PAGES[0].read_text(encoding="utf-8")
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in text] == []


def test_the_readmes_times_are_those_of_the_figures():
    times = re.findall(r"\| ([\d.]+ s) (?=\|)", PAGES[0].read_text(encoding="utf-8"))
    figures = (ROOT / "docs" / "figures.md").read_text(encoding="utf-8")
    assert times and [each for each in times if f"**{each}**" not in figures] == []
