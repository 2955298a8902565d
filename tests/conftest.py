from pathlib import Path

import pytest
from hypothesis import settings

from fishopt.cli.main import main
from fishopt.modelling import kinds

settings.register_profile("seeded", derandomize=True, database=None, deadline=None, max_examples=40)
settings.load_profile("seeded")


@pytest.fixture
def public():
    """Other people's data, which is read in place where it lies beside the checkout."""
    folder = Path(__file__).parents[2] / "shared" / "public"
    if not folder.is_dir():
        pytest.skip("the public data sets are not beside the checkout")
    return folder


@pytest.fixture
def cli(capfd):
    """Runs the command line, and gives its exit code, standard output and standard error."""

    def run(*arguments):
        capfd.readouterr()
        try:
            code = main([str(argument) for argument in arguments])
        except SystemExit as stop:
            code = stop.code
        return code, *capfd.readouterr()

    return run


@pytest.fixture(autouse=True)
def kinds_as_they_were():
    """The manual's examples define kinds under the names that the tests' own kinds have."""
    before = dict(kinds._defined)
    yield
    kinds._defined.update(before)
