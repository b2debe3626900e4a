"""Builds the programs before any test's time runs."""

import pytest
from harness import program


@pytest.fixture(scope="session", autouse=True)
def programs():
    program("valve-node")
    program("valvectl")
    program("controller", "--example", "pc")
