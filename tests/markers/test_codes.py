import pytest

from lsl_bridge.errors import UsageError
from lsl_bridge.markers.codes import load_codes

TABLE = '# oddball\nstandard: 1\nyeux fermés: 010\nno: "3"\n"a: b": 0x301\n1.50: 1\n'
CODES = {"standard": 1, "yeux fermés": 10, "no": 3, "a: b": 769, "1.50": 1}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", " \r"])
def test_labels_stay_as_written_however_the_file_is_saved(tmp_path, encoding, line_end):
    (tmp_path / "codes.yaml").write_bytes(TABLE.replace("\n", line_end).encode(encoding))
    assert load_codes(tmp_path / "codes.yaml") == CODES


@pytest.mark.parametrize(
    ("second_line", "cause"),
    [
        ("right: 0", "not a whole number from 1 to 32000"),
        ("right: 33025", "not a whole number from 1 to 32000"),
        ("right: 1.5", "not a whole number"),
        ("right: yes", "not a whole number"),
        ("right:", "not a whole number"),
        ("right: [2]", "not a whole number"),
        ("2: right", "label: code"),
        ("2: 3", "always its own code"),
        ("left: 2", "repeated"),
        ('"left ": 2', "repeated"),
        ('"a\\tb": 2', "control character"),
    ],
)
def test_a_mistake_is_named_with_its_line(tmp_path, second_line, cause):
    (tmp_path / "codes.yaml").write_text(f"left: 1\n{second_line}\n")
    with pytest.raises(UsageError, match=rf"(?s)codes.yaml, line 2: .*{cause}"):
        load_codes(tmp_path / "codes.yaml")


def test_a_spreadsheet_is_told_the_form_to_use(tmp_path):
    (tmp_path / "codes.csv").write_text("left,1\nright,2\n")
    with pytest.raises(UsageError, match="key: value"):
        load_codes(tmp_path / "codes.csv")
