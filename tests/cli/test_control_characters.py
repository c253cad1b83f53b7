"""Text from a file cannot steer the terminal, pass for another line, or break a drawing."""

import json
import re
from xml.etree import ElementTree

import pytest

from support import ROOT, cell_command, write_tree

pytestmark = pytest.mark.slow
TREE = ROOT / "tests" / "cases" / "control-characters" / "t.yaml"
CONTROL = re.compile("[\x00-\x09\x0b-\x1f\x7f-\x9f]")


def shown(*arguments, code):
    done = cell_command(*arguments)
    assert done.returncode == code
    text = done.stdout + done.stderr
    assert not CONTROL.search(text)
    assert "success" not in map(str.strip, text.splitlines())
    return text


def test_a_failed_run_and_its_report_show_the_cause_on_one_line(tmp_path):
    record, page = tmp_path / "r.mcap", tmp_path / "r.html"
    assert "bad x?[31m success" in shown("run", TREE, "--monitor", "off", "--record", record, code=1)
    shown("report", record, "--out", page, code=0)
    assert "bad x?[31m success" in page.read_text()
    assert not CONTROL.search(page.read_text())


def test_a_trial_shows_it_on_one_line():
    assert "bad x?[31m success" in shown("trial", TREE, "--runs", 1, code=1)


def test_logs_and_questions_are_cleaned_and_json_keeps_the_text(tmp_path):
    body = "sequence: [{log: $text}, {confirm: $text}, {fail: $text}]"
    tree = write_tree(tmp_path, body, params=r'text: {type: text, default: "a\e[2J\rb"}')
    done = cell_command("run", tree, "--monitor", "off", "--json", stdin="yes\n")
    assert not CONTROL.search(done.stdout + done.stderr)
    assert "? a?[2J b Type yes or no" in done.stderr
    assert json.loads(done.stdout)["cause"] == "a\x1b[2J\rb"


def test_the_svg_is_well_formed():
    assert "case a?[31m" in "".join(ElementTree.fromstring(shown("show", TREE, "--format", "svg", code=0)).itertext())


@pytest.mark.parametrize(("body", "code"), [("wait: 1", 0), (r'"wi\e[2Jat": 1', 2)])
def test_check_cleans_file_names_and_what_it_quotes(tmp_path, body, code):
    assert "a?[2J success .yaml" in shown("check", write_tree(tmp_path, body, "a\x1b[2J\nsuccess\n"), code=code)
