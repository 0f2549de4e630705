"""The manual is true: its examples run, its links lead somewhere."""

import re
import shlex
from pathlib import Path

import pytest

from docs.scripts.references import commands as every_command
from docs.scripts.references import pages as generated_pages
from holterbench.cli.help_pages import summary

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
NUMBER = r"[-+]?\d+\.?\d*"
AN_ADDRESS = re.compile(r"::|://|/dev/|\bRES\b|--scheduler")


def blocks(page, *languages):
    found = re.findall(r"^```(\w*)\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)
    return [(language, text) for language, text in found if language in languages]


def commands(text):
    """Each ``holterbench`` line with its arguments."""
    lines = text.replace("\\\n", " ").splitlines()
    return [
        (line, shlex.split(line, comments=True)[1:])
        for line in lines
        if line.startswith("holterbench ")
    ]


def is_among(line, printed):
    """Word for word, and number for number to within the last digits."""

    def parts(text):
        return re.sub(NUMBER, "#", text).split(), [float(n) for n in re.findall(NUMBER, text)]

    words, numbers = parts(line)
    return (words, pytest.approx(numbers, rel=0.05, abs=1)) in map(parts, printed)


def named(pages):
    return pytest.mark.parametrize("page", pages, ids=lambda page: page.name)


@pytest.mark.filterwarnings("ignore::holterbench.signals.HolterbenchWarning")  # the files are short
@named([page for page in PAGES if blocks(page, "sh", "python")])
def test_the_examples_run(cli, page, among_example_files):
    names, printed = {}, []
    for language, text in blocks(page, "sh", "python", "text"):
        if language == "text":
            if page.name == "tutorial.md":
                assert [line for line in text.splitlines() if not is_among(line, printed)] == []
            continue
        assert not AN_ADDRESS.search(text), "an example that needs an address is a console block"
        if language == "python":
            exec(compile(text, page.name, "exec"), names)
            continue
        assert commands(text), "an sh block holds holterbench commands"
        for line, arguments in commands(text):
            redirected = ">" in arguments
            outcome = cli(*arguments[: -2 if redirected else None])
            assert outcome.status == int("exits 1" in line), f"{line}\n{outcome.err}"
            printed += outcome.out.splitlines()


@named([page for page in PAGES if any(commands(text) for _, text in blocks(page, "console"))])
def test_examples_that_need_hardware_use_real_flags(cli, page):
    for _, text in blocks(page, "console"):
        for _, arguments in commands(text):
            helped = cli(*arguments[: 2 if arguments[0] in ("bench", "batch") else 1], "--help-all")
            assert helped.status == 0
            assert {a for a in arguments if a.startswith("--")} <= set(
                re.findall(r"--[\w-]+", helped.out)
            )


def test_every_link_leads_somewhere():
    for page in PAGES:
        for target, anchor in re.findall(
            r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")
        ):
            linked = page.parent / target if target else page
            assert linked.exists(), f"{page.name}: {target}"
            if anchor:
                headings = re.findall(r"^#+ (.*)", linked.read_text("utf-8"), re.M)
                slugs = [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]
                assert anchor in slugs, f"{page.name}: {target}#{anchor}"


def test_the_readme_names_every_page():
    readme = PAGES[0].read_text("utf-8")
    assert [page.name for page in PAGES[1:] if f"docs/{page.name}" not in readme] == []


def test_the_generated_indexes_are_current():
    stale = [path.name for path, text in generated_pages() if path.read_text("utf-8") != text]
    assert stale == [], "run python -m docs.scripts.references"


def test_help_lists_each_command_whole_and_each_ends_with_an_example(cli):
    listing = " ".join(cli("--help").out.split())
    for _, words, command in every_command():
        if " " not in words:
            assert f" {words} {summary(command)} " in listing
        last = cli(*words.split(), "--help").out.splitlines()[-1].strip()
        assert last.startswith(f"Example: holterbench {words}"), words
        flags = {flag for option in command.params for flag in option.opts}
        assert {word for word in last.split() if word.startswith("--")} <= flags, words
