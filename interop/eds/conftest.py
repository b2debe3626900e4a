"""The sample files, and valvectl's reading of a file."""

import functools
import json
import os
import subprocess
from pathlib import Path

import pytest
from harness import program


@pytest.fixture(scope="session")
def samples():
    """The files from vendors and other tools."""
    folder = os.environ.get("EDS_SAMPLES_DIR")
    if folder is None:
        pytest.skip("EDS_SAMPLES_DIR is not set")
    files = sorted(path for path in Path(folder).iterdir() if path.suffix in (".eds", ".dcf"))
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
