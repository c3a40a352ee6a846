import jax
import pytest


@pytest.fixture
def float64():
    """Only tests of bare JAX functions ask for this: `limnax.run` must not need it."""
    with jax.enable_x64():
        yield


@pytest.fixture
def write(tmp_path):
    def write(name, content):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write
