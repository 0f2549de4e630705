"""The manual is true: its examples run, its links lead somewhere."""

import re
import shlex
import tomllib
from decimal import Decimal
from pathlib import Path

import pytest

from docs.scripts.references import commands as every_command
from docs.scripts.references import pages as generated_pages
from holterbench.cli.help_pages import summary
from tests.support.ecg_click import prepare_worked_example

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
TUTORIAL, WORKED_EXAMPLE = ROOT / "docs/tutorial.md", ROOT / "docs/worked-example.md"
NUMBER = r"[-+−]?\d+(?:\.\d+)?"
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


def is_same_number(shown, printed):
    """A count is exact. Another machine's rounding may move a measurement's last digit by one."""
    if shown.isdigit() and printed.isdigit():
        return shown == printed
    numbers = [Decimal(text.replace("−", "-")) for text in (shown, printed)]
    last_digit = Decimal(10) ** min(number.as_tuple().exponent for number in numbers)
    return abs(numbers[0] - numbers[1]) <= last_digit


def is_same_line(shown, printed):
    words, numbers = zip(
        *(
            (re.sub(NUMBER, "#", line).split(), re.findall(NUMBER, line))
            for line in (shown, printed)
        ),
        strict=True,
    )
    return words[0] == words[1] and all(map(is_same_number, *numbers))


def shows(block, printed):
    """A block holds all the printed lines in order, but where a line "..." stands for some."""
    if not block:
        return not printed
    if block[0] == "...":
        return any(shows(block[1:], printed[skip:]) for skip in range(1, len(printed) + 1))
    return bool(printed) and is_same_line(block[0], printed[0]) and shows(block[1:], printed[1:])


@pytest.mark.parametrize(
    ("shown", "is_right"),
    [
        ("corner_hz 0.1501 ± 0.00051 | rest -3 uV, 0 episodes", True),
        ("corner_hz 0.1502 ± 0.0005 | rest -4 uV, 0 episodes", True),
        ("... | rest -3 uV, 0 episodes", True),
        ("corner_hz 1.1 ± 0.9 | ...", False),
        ("corner_hz 0.1503 ± 0.00051 | ...", False),
        ("corner_hz 0.2 ± 0.00051 | ...", False),
        ("... | rest -5 uV, 0 episodes", False),
        ("... | rest -3 uV, 1 episodes", False),
        ("corner_hz 0.1501 ± 0.00051", False),
    ],
)
def test_a_page_must_show_what_is_printed(shown, is_right):
    printed = ["corner_hz 0.1501 ± 0.00051", "rest -3 uV, 0 episodes"]
    assert shows(shown.split(" | "), printed) == is_right


def named(pages):
    return pytest.mark.parametrize("page", pages, ids=lambda page: page.name)


def follow(page, cli, capsys):
    """Run a page's examples. Gives each text block, with what the example before it printed."""
    names, printed, outputs = {}, [], []
    for language, text in blocks(page, "sh", "python", "text"):
        if language == "text":
            outputs.append((text.splitlines(), printed))
            continue
        assert not AN_ADDRESS.search(text), "an example that needs an address is a console block"
        if language == "python":
            capsys.readouterr()
            exec(compile(text, page.name, "exec"), names)
            printed = capsys.readouterr().out.splitlines()
            continue
        assert commands(text), "an sh block holds holterbench commands"
        printed = []
        for line, arguments in commands(text):
            redirected = ">" in arguments
            outcome = cli(*arguments[: -2 if redirected else None])
            assert outcome.status == int("exits 1" in line), f"{line}\n{outcome.err}"
            printed += outcome.out.splitlines()
            printed += [line for line in outcome.err.splitlines() if line.startswith("Caution: ")]
    return outputs


def assert_shown(outputs):
    assert outputs
    for block, printed in outputs:
        assert shows(block, printed), "\n".join(["It prints:", *printed])


@pytest.mark.filterwarnings("ignore::holterbench.signals.HolterbenchWarning")  # the files are short
@named([p for p in PAGES if blocks(p, "sh", "python") and p not in (TUTORIAL, WORKED_EXAMPLE)])
def test_the_examples_run(cli, capsys, page, among_example_files):
    follow(page, cli, capsys)


def test_the_tutorial_shows_what_is_printed(cli, capsys, among_example_files):
    assert_shown(follow(TUTORIAL, cli, capsys))


def test_the_worked_example_shows_what_is_printed(cli, capsys, data, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    prepare_worked_example(data, tmp_path)
    prose = " ".join(WORKED_EXAMPLE.read_text("utf-8").split())
    lengths = re.findall(r"\d+ s", capsys.readouterr().out)
    assert "keeps {} of the normal log and {} of the raised one".format(*lengths) in prose

    assert_shown(follow(WORKED_EXAMPLE, cli, capsys))

    stages = tomllib.loads(Path("report/model.toml").read_text("utf-8"))["record"]
    low, high = ("{value:.2f} ± {sd:.2f} Hz".format(**stage["corner_hz"]) for stage in stages)
    assert is_same_line(re.search(r"filters, at (.*?) \(", prose)[1], f"{high} and {low}")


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
