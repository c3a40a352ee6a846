import files
import pytest


@pytest.fixture
def read(write):
    """Writes a file, and reads one input of a study from it."""
    return lambda content, *arguments, file="met.csv", **keys: files.read(
        write(file, content), *arguments, **keys
    )
