import json

import pytest
from click.testing import CliRunner

from lsl_bridge.cli import main
from lsl_bridge.profile import load_profile, shipped_profiles


def call(*arguments):
    return CliRunner().invoke(main, [*map(str, arguments)], catch_exceptions=False)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("sim --profile cyten", "Did you mean cyton?"),
        ("sim --rate 0", "rate"),
        ("sim --rate 16000", "bytes"),
        ("sim --gain x", "such as 24"),
        ("sim --gain nan", "gain"),
        ("sim --labels a,b", "2 given for 16 channels"),
        ("sim --duration -1", "positive number of seconds"),
        ("sim --duration nan", "positive number of seconds"),
        ("sim --max-delay 1e9", "from 0 to 600"),
        ("sim --name it's", "without an apostrophe"),
        ("sim --loop", "Only a file"),
        ("sim --lead-off dc --lead-off-current 6uA", "--allow-microamps"),
        ("sim --profile ironbci-16 --input test", "cannot be told its input"),
        ("sim --profile ironbci-16 --aux", "no extra fields"),
        ("sim --record a.xdf --capture a.xdf", "given twice"),
        ("sim --record a.xdf --summary a.xdf", "given twice"),
        ("sim --summary no/such/folder.json", "Choose a folder that exists"),
        ("missing.xdf", "Cannot read missing.xdf"),
        ("missing.xdf --wait", "Only a board"),
        ("missing.xdf --mode marker", "--mode sets up a board"),
    ],
)
def test_a_wrong_run_is_refused_with_its_cause(arguments, words, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    result = call("run", *arguments.split())
    assert (result.exit_code, words in result.stderr) == (2, True), result.stderr
    assert not list(tmp_path.iterdir())


def test_profiles_lists_them_all():
    assert [line.split()[0] for line in call("profiles").stdout.splitlines()[1:]] == list(shipped_profiles())


def test_a_shown_profile_can_be_saved_and_used(tmp_path):
    (tmp_path / "copy.yaml").write_text(call("profiles", "show", "cyton-daisy").stdout, encoding="utf-8")
    assert load_profile(tmp_path / "copy.yaml") == load_profile("cyton-daisy")


def test_validate_reports_each_profile(tmp_path):
    (tmp_path / "bad.yaml").write_text("extends: cyton\ngain: 5\n")
    result = call("profiles", "validate", tmp_path / "bad.yaml", "ironbci-16")
    assert result.exit_code == 2
    assert result.stdout == "ironbci-16 is valid: 16 channels at 250 Hz; loss cannot be detected.\n"
    assert "bad.yaml, line 2: gain:" in result.stderr


def test_schema_is_json():
    assert "frame" in json.loads(call("profiles", "schema").stdout)["properties"]
