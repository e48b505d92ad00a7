"""The manual's snippets run, and its links lead somewhere.

The blocks of a page run in order, in one scratch folder and one namespace. A block whose first
line is a comment with a file's name, such as `# bay.toml`, is saved under that name.
"""

import itertools
import os
import re
import shlex
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path
from urllib.parse import unquote

import pytest
from markdown_it import MarkdownIt
from pydantic import ValidationError

from support.mpi import BIN, mpirun
from swe_fenicsx.cli import main
from swe_fenicsx.io.casefile.document import Document
from swe_fenicsx.io.casefile.schema import CaseFile

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
MARKDOWN = MarkdownIt("commonmark").enable("table")
FILE_NAME = re.compile(r"(?:#|//) *([\w./-]+\.(?:toml|geo|csv|py))\n")
# They install, need a machine of their own, or are the tests and the benchmarks themselves.
NOT_RUN = re.compile(
    r"(\w+=\S+ +)*(\S*/)?(make|pip|git|conda|spack|docker|sudo|apt-get|source|module|srun|pytest)\b"
    r"|\S*python -m (pip|venv|pytest)|\S*python benchmarks/|scripts/|\.ci/|cd swe_fenicsx"
)

each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))


def tokens(page):
    return MARKDOWN.parse(page.read_text(encoding="utf-8"))


def check_toml(text):
    """A fragment of a case file may leave keys and files out, but must spell them right."""
    data = tomllib.loads(text)
    if "project" in data:
        return
    Path("fragment.toml").write_text(text, encoding="utf-8")
    try:
        CaseFile.model_validate(data, context=Document(Path("fragment.toml"), []))
    except ValidationError as error:
        faults = [
            f for f in error.errors() if f["type"] != "missing" and not names_a_file(f["input"])
        ]
        assert not faults, text


def names_a_file(value):
    return re.search(r"\w\.\w+$", str(value.get("file", "") if isinstance(value, dict) else value))


def run_commands(text):
    for line in text.replace("\\\n", " ").splitlines():
        words = shlex.split(line, comments=True)
        if not words or NOT_RUN.match(line):
            continue
        program = Path(words[0]).name
        if "demo" in words[1:5] and not {"--list", "--copy", "--quick"} & set(words):
            words.append("--quick")
        if program == "cd":
            os.chdir(words[1])
        elif program == "swe" and not {"|", ">", "&&"} & set(words):
            assert main(words[1:]) == 0, line
        elif program == "mpirun":
            process = mpirun(2, *words[3:])
            assert process.returncode == 0, line + process.stdout + process.stderr
        else:
            subprocess.run(["bash", "-e", "-c", line], check=True)


@each_page
def test_snippets_run(page, tmp_path, monkeypatch):
    blocks = [token for token in tokens(page) if token.type == "fence"]
    assert all(block.info for block in blocks), "name each fence's language, or `text`"
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", str(BIN), prepend=os.pathsep)
    Path(".venv").symlink_to(sys.prefix)
    for folder in "demos", "meshes":
        shutil.copytree(ROOT / folder, folder)
    namespace = {"__name__": "__main__"}
    for block in blocks:
        if named := FILE_NAME.match(block.content):
            Path(named[1]).parent.mkdir(parents=True, exist_ok=True)
            Path(named[1]).write_text(block.content, encoding="utf-8")
        if block.info == "python":
            at_its_line = "\n" * (block.map[0] + 1) + block.content
            exec(compile(at_its_line, page, "exec"), namespace)
        elif block.info == "toml":
            check_toml(block.content)
        elif block.info == "bash":
            run_commands(block.content)


def anchors(page):
    """As GitHub makes them from the headings."""
    parsed = tokens(page)
    titles = [b.content for a, b in itertools.pairwise(parsed) if a.type == "heading_open"]
    return {re.sub(r"[^\w\- ]", "", title.lower()).replace(" ", "-") for title in titles}


def links(page):
    parts = [child for token in tokens(page) for child in token.children or ()]
    targets = [part.attrs.get("href") or part.attrs.get("src") for part in parts]
    return [unquote(target) for target in targets if target and "://" not in target]


@each_page
def test_links_lead_somewhere(page):
    broken = []
    for link in links(page):
        file, _, anchor = link.partition("#")
        target = page.parent / file if file else page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            broken.append(link)
    assert not broken


def test_every_page_can_be_reached_from_the_readme():
    reached, waiting = set(), [PAGES[0]]
    while waiting:
        if (page := waiting.pop()) in PAGES and page not in reached:
            reached.add(page)
            waiting += [(page.parent / link.partition("#")[0]).resolve() for link in links(page)]
    assert not set(PAGES) - reached
