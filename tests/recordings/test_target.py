import os

import pytest

from lsl_bridge.errors import UsageError
from lsl_bridge.recordings import open_writer
from tests.recordings.helpers import FORMATS, Session, feed


@pytest.mark.parametrize("extension", FORMATS)
def test_an_existing_file_is_replaced_only_on_request_and_only_once_data_comes(tmp_path, extension):
    path = tmp_path / f"a.{extension}"
    path.write_bytes(b"precious" * 100_000)
    with pytest.raises(UsageError, match=r"(?s)already exists.*--overwrite"):
        open_writer(path)
    open_writer(path, overwrite=True).close()
    assert path.read_bytes() == b"precious" * 100_000
    session, writer = Session(10), open_writer(path, overwrite=True)
    writer.open(session.description)
    feed(writer, session.blocks())
    writer.close()
    assert b"precious" not in path.read_bytes()


def test_a_run_that_never_starts_leaves_no_file(tmp_path):
    open_writer(str(tmp_path / "a.XDF")).close()
    assert not os.listdir(tmp_path)


@pytest.mark.parametrize(
    ("name", "message"),
    [("a.edf", ".xdf, .bdf or .csv"), ("no/a.csv", "Cannot write"), ("folder.csv", "Cannot write")],
)
def test_a_bad_target_is_refused_at_once(tmp_path, name, message):
    (tmp_path / "folder.csv").mkdir()
    with pytest.raises(UsageError, match=message):
        open_writer(tmp_path / name, overwrite=True)
