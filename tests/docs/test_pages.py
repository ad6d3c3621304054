"""The README and the pages under docs/ stay true: their examples run and their links lead on."""

import json
import os
import re
import subprocess
import sys
import tomllib
from pathlib import Path
from typing import get_args
from urllib.parse import unquote, urlsplit

import pytest
from markdown_it import MarkdownIt

from adapters.devices import load_profile
from config.settings import Settings

ROOT = Path(__file__).resolve().parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def tokens(page):
    return MarkdownIt().enable("table").parse(page.read_text(encoding="utf-8"))


def examples(language):
    return [
        pytest.param(token.content, id=f"{page.name}:{token.map[0] + 1}")
        for page in PAGES
        for token in tokens(page)
        if token.type == "fence" and token.info == language
    ]


def local_links(page):
    """The file and the anchor of every link and image that stays inside the repository."""
    inline = [child for token in tokens(page) for child in token.children or ()]
    targets = [urlsplit(t.attrs.get("href") or t.attrs["src"]) for t in inline if is_link(t)]
    return [
        ((page.parent / unquote(target.path)).resolve() if target.path else page, target.fragment)
        for target in targets
        if not target.scheme
    ]


def is_link(token):
    return token.type in ("link_open", "image")


def anchors(page):
    parsed = tokens(page)
    titles = [parsed[i + 1].content for i, t in enumerate(parsed) if t.type == "heading_open"]
    return {re.sub(r"[^\w\- ]", "", title.lower()).replace(" ", "-") for title in titles}


def setting_names(annotation):
    for name, field in getattr(annotation, "model_fields", {}).items():
        yield field.alias or name
        yield from setting_names(field.annotation)
    for part in get_args(annotation):
        yield from setting_names(part)


@pytest.mark.parametrize("source", examples("python"))
def test_python_example_runs_beside_a_host_module_named_config(source, tmp_path):
    (tmp_path / "config.py").write_text("HOST_SETTING = 1\n")
    (tmp_path / "example.py").write_text(source, encoding="utf-8")
    run = subprocess.run(
        [sys.executable, "example.py"],
        cwd=tmp_path,
        env={**os.environ, "PYTHONPATH": str(ROOT)},
        capture_output=True,
        text=True,
        timeout=600,
    )
    assert run.returncode == 0, run.stderr


@pytest.mark.parametrize("source", examples("toml"))
def test_settings_example_is_valid(source):
    Settings(**tomllib.loads(source))


@pytest.mark.parametrize("source", examples("toml profile"))
def test_profile_example_is_valid(source, tmp_path):
    (file := tmp_path / "profile.toml").write_text(source, encoding="utf-8")
    load_profile(str(file))


@pytest.mark.parametrize("source", examples("json"))
def test_json_example_is_json(source):
    assert isinstance(json.loads(source), dict | list)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_a_file_and_a_heading(page):
    broken = [
        f"{file}#{anchor}"
        for file, anchor in local_links(page)
        if not (file.is_relative_to(ROOT) and file.exists())
        or (anchor and file.suffix == ".md" and anchor not in anchors(file))
    ]
    assert broken == []


def test_the_manual_names_every_setting():
    words = set(re.findall(r"\w+", " ".join(page.read_text(encoding="utf-8") for page in PAGES)))
    assert set(setting_names(Settings)) - words == set()


def test_the_readme_leads_to_every_page():
    readme, *manual = PAGES
    assert set(manual) - {file for file, _ in local_links(readme)} == set()
