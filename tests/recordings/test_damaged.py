"""A short run of tests/benchmarks/fuzz_recordings.py, without its caps."""

from tests.recordings.mutants import mutant, originals, try_mutant


def test_a_damaged_file_is_read_soundly_or_refused(tmp_path):
    sources = originals(tmp_path)
    outcomes = [try_mutant(tmp_path, *mutant(sources, number)) for number in range(48)]
    assert 10 < sum(outcomes) < 40
