"""The README's commands work as written, and the manual's links lead somewhere."""

import json
import os
import re
import shlex
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path
from urllib.parse import unquote, urlsplit

import httpx
import pytest
from markdown_it import MarkdownIt

from tests.deployment import dead_address, wait_for

ROOT = Path(__file__).parent.parent
README = ROOT / "README.md"
ADDRESS = "127.0.0.1:8080"


def tokens(page):
    return MarkdownIt().enable("table").parse(page.read_text(encoding="utf-8"))


def blocks(language):
    return [each.content for each in tokens(README) if each.info == language]


def commands():
    lines = "".join(blocks("sh")).replace("\\\n", "").splitlines()
    return [words for line in lines if (words := shlex.split(line, comments=True))]


def output(words, folder):
    done = subprocess.run(words, cwd=folder, capture_output=True, text=True, timeout=120)
    assert done.returncode == 0, f"{shlex.join(words)}\n{done.stderr}"
    return done.stdout


def start(words, folder, address, stack):
    """Start the bidder, with its configuration moved to `address`, and wait until it is ready."""
    config = folder / words[2]
    assert f'listen = "{ADDRESS}"' in config.read_text()
    config.write_text(config.read_text().replace(ADDRESS, address))
    process = stack.enter_context(subprocess.Popen(words, cwd=folder))
    stack.callback(process.kill)

    def ready():
        assert process.poll() is None
        try:
            return httpx.get(f"http://{address}/readyz", trust_env=False).is_success
        except httpx.TransportError:
            return False

    wait_for(ready)


def test_the_shell_commands_get_a_bid_report_a_sale_and_write_a_sheet(tmp_path, monkeypatch):
    monkeypatch.setenv("no_proxy", "*")
    with dead_address() as address:
        pass
    answers = []
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    with ExitStack() as stack:
        for words in commands():
            match words := [word.replace(ADDRESS, address) for word in words]:
                case ["make", *_]:
                    pass
                case [".", ".venv/bin/activate"]:
                    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), os.pathsep)
                case ["gold-bidder", "run", *_]:
                    start(words, tmp_path, address, stack)
                case ["gold-bidder" | "gold-replay", *_]:
                    output(words, tmp_path)
                case ["curl", *_] if any(address in word for word in words):
                    answers.append(json.loads(output(words, tmp_path)))
                case _:
                    pytest.fail(f"this test cannot run the README's `{shlex.join(words)}`")
        status = httpx.get(f"http://{address}/v1/campaigns/shoes", trust_env=False).json()
    bid, *receipts = answers
    assert (bid["campaign"], bid["tick"]) == ("shoes", 1)
    assert 0 < bid["amounts"][0] <= 2
    assert receipts == [{"accepted": 1, "duplicates": 0, "rejected": []}] * 2
    assert (status["value"], status["cost"]) == (80, 0.25)
    assert (tmp_path / "upload.xlsx").exists()


def test_the_make_targets_exist():
    targets = [words[1:] for words in commands() if words[0] == "make"]
    assert ["demo"] in targets
    for target in targets:
        assert "Nothing to be done" not in output(["make", "-n", *target], ROOT)


def test_the_python_block_prints_the_number_in_its_comment(tmp_path):
    (code,) = blocks("python")
    promised = re.search(r"print\(.*# (\d+)", code)[1]
    assert output([sys.executable, "-c", code], tmp_path) == f"{promised}\n"


def test_the_fit_in_the_manual_prints_the_numbers_in_its_comments(capsys):
    (code,) = (each.content for each in tokens(ROOT / "docs/learning.md") if each.info == "python")
    exec(code, {})
    promised = re.findall(r"print\(.*# (.+)", code)
    assert capsys.readouterr().out.splitlines() == promised != []


def anchors(page):
    """The anchors that GitHub gives a page's headings."""
    parsed, found = tokens(page), set()
    for index, token in enumerate(parsed):
        if token.type == "heading_open":
            title = "".join(part.content for part in parsed[index + 1].children)
            anchor = base = re.sub(r"[^\w\- ]", "", title.lower()).replace(" ", "-")
            repeats = 0
            while anchor in found:
                anchor = f"{base}-{(repeats := repeats + 1)}"
            found.add(anchor)
    return found


def broken_links(page):
    parts = [part for token in tokens(page) for part in token.children or ()]
    for link in filter(None, (part.attrGet("href") or part.attrGet("src") for part in parts)):
        url = urlsplit(link)
        if url.scheme or url.netloc:
            continue
        target = page.parent / unquote(url.path) if url.path else page
        has_anchor = url.fragment and target.suffix == ".md"
        if not target.exists() or (has_anchor and unquote(url.fragment) not in anchors(target)):
            yield link


def test_every_relative_link_and_anchor_resolves():
    pages = [README, *(ROOT / "docs").rglob("*.md")]
    assert [f"{page.name}: {link}" for page in pages for link in broken_links(page)] == []


def test_the_link_check_finds_missing_pages_images_and_anchors(tmp_path):
    page = tmp_path / "a.md"
    page.write_text("# `[A]` b\n[1](#a-b) [2](a.md#a-b) [3](a.md#c) [4](b.md) ![5](c.png)")
    assert list(broken_links(page)) == ["a.md#c", "b.md", "c.png"]
