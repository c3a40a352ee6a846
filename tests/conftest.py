import gc
import os

import jax
import pytest

from limnax.cli.main import main

# Tracing makes many small objects, and collecting them less often takes a third off its time.
gc.set_threshold(200_000, 50, 1000)
# Most tests compile for longer than they run.
jax.config.update("jax_disable_most_optimizations", True)


@pytest.fixture(autouse=True, scope="session")
def own_cache(tmp_path_factory):
    """The workers share it, and the user's own is left alone."""
    folder = tmp_path_factory.getbasetemp()
    is_worker = "PYTEST_XDIST_WORKER" in os.environ
    os.environ["LIMNAX_CACHE"] = str((folder.parent if is_worker else folder) / "cache")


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


@pytest.fixture
def command(capsys, tmp_path, monkeypatch):
    """Runs the command line in an empty folder, and returns its output or its error."""
    monkeypatch.chdir(tmp_path)

    def command(*arguments, status=0):
        with pytest.raises(SystemExit) as exit:
            main([str(each) for each in arguments])
        printed = capsys.readouterr()
        assert exit.value.code == status, printed.out + printed.err
        return printed.err if status == 2 else printed.out

    return command
