"""The sample files, and valvectl's reading of a file."""

import functools
import json
import subprocess

import pytest
from harness import program


@pytest.fixture(scope="session")
def samples(sample_folder):
    """The files in that folder."""
    files = sorted(path for path in sample_folder.iterdir() if path.suffix in (".eds", ".dcf"))
    assert files
    return files


@pytest.fixture(scope="session")
def entries():
    """Gives a file's entries by index and sub-index."""

    @functools.cache
    def read(path):
        report = subprocess.check_output([program("valvectl"), "--json", "eds", "check", path])
        return {(entry["index"], entry["sub"]): entry for entry in json.loads(report)["entries"]}

    return read
