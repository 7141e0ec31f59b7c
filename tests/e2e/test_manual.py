"""The manual, the man page, the help and the example configs say what the program does."""
import re
import shlex

import pytest

from harness import EXAMPLES, ROOT, SAMPLES, run
from manual import PAGES, blocks_of, commands, flags_of, follow, help_of, links_of, matches

each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
MAN_PAGE = (ROOT / "docs" / "outlierd.1").read_text().replace("\\-", "-")
FLAG = r"(?<![\w-])--[a-z][a-z-]*"


@each_page
@pytest.mark.optimised
def test_the_examples_print_what_is_shown(page, tmp_path):
    for command, _, printed in follow(page, tmp_path):
        pytest.fail(f"`./run manual` renews this.\n$ {command}\n{printed}")


def test_a_stale_example_is_noticed(tmp_path):
    page = tmp_path / "page.md"
    page.write_text("```console\n$ outlierd --version\noutlierd 0.0.0\n$ seq 3\n...\n3\n```\n")
    assert [command for command, _, _ in follow(page, tmp_path)] == ["outlierd --version"]
    assert matches("a ... d\n...", "a b c d\ne\nf\n") and not matches("a ... d", "a b d\ne\n")


def check_command(line):
    words = shlex.split(line, comments=True)
    if not words[0].isupper():
        assert words[0] in commands(), line
        assert set(re.findall(FLAG, " ".join(words))) <= flags_of(words[0]), line


@each_page
def test_commands_that_are_only_named_exist(page):
    text = page.read_text()
    lines = re.findall(r"`([^`\n]+)`", text) + [
        line for block in blocks_of(page) if block.language == "sh"
        for line in block.text.splitlines()]
    jobs = run("help", program=ROOT / "run").stdout
    for line in lines:
        if found := re.match(r"(?:sudo )?(?:build/)?outlierd (.+)", line):
            check_command(found[1])
        if found := re.match(r"\./run ([a-z-]+)", line):
            assert found[1] == "help" or f"\n  {found[1]} " in jobs, line


def anchors_of(page):
    headings = re.findall(r"^#+ (.*)", re.sub(r"```.*?```", "", page.read_text(), flags=re.S), re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@each_page
def test_links_lead_somewhere(page):
    for path, anchor in links_of(page):
        target = page.parent / path if path else page
        assert target.exists() and (not anchor or anchor in anchors_of(target)), (path, anchor)
    assert page == PAGES[0] or f"(docs/{page.name})" in PAGES[0].read_text()


def test_the_man_page_has_the_commands_and_flags_of_the_help():
    sections = dict(re.findall(r'^\.SH "?([A-Z ]+)"?\n(.*?)(?=^\.SH|\Z)', MAN_PAGE, re.S | re.M))
    entries = dict(re.findall(r"^\.TP\n\.BR? ([a-z-]+)(.*)", sections["COMMANDS"], re.M))
    assert sorted(entries) == sorted(commands())
    shared = set(re.findall(FLAG, sections["FLAGS"]))
    for name, synopsis in entries.items():
        own = set(re.findall(FLAG, synopsis))
        assert own <= flags_of(name) <= own | shared, name
        check_command(re.search(r"^Example:\n  outlierd (.*)", help_of(name), re.M)[1])
    assert shared <= set().union(*map(flags_of, entries))
    assert run("--version").stdout.strip() in MAN_PAGE


@pytest.mark.parametrize("example", sorted(EXAMPLES.glob("*.toml")), ids=lambda path: path.name)
def test_an_example_config_loads(example):
    assert run("check-config", example).stderr == ""


def test_the_full_config_has_the_keys_of_the_manual():
    text = (EXAMPLES / "full.toml").read_text()
    keys = set(re.findall(r"^(?:# )?([a-z_]+) = ", text, re.M))
    manual = "".join(page.read_text() for page in PAGES)
    rows = "".join(re.findall(r"^\| key \|.*\n((?:\|.*\n)+)", manual, re.M))
    described = set(re.findall(r"`([a-z_]+)`", "".join(re.findall(r"^\|([^|]*)", rows, re.M))))
    assert described == keys


def test_the_full_config_shows_the_defaults():
    replay = ["replay", SAMPLES / "uk_driver_deaths.csv", "--format", "json"]
    assert run(*replay, "--config", EXAMPLES / "full.toml").stdout == run(*replay).stdout != ""
