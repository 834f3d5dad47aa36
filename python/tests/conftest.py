import json
import subprocess
import sysconfig
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def repository():
    return Path(__file__).parents[2]


@pytest.fixture(scope="session")
def examples(repository):
    return repository / "examples"


@pytest.fixture(scope="session")
def executable():
    return str(Path(sysconfig.get_path("scripts")) / "rarestat")


@pytest.fixture(scope="session")
def command(executable):
    """Runs the installed command, with each keyword spelt as its flag, and returns what it prints."""

    def run(*arguments, **keywords):
        words = [str(argument) for argument in arguments]
        for name, value in keywords.items():
            flag, values = "--" + name.replace("_", "-"), value if isinstance(value, list) else [value]
            if value is True:
                words.append(flag)
            elif name == "method":
                words += [f"{flag}={it}" for it in values]
            else:
                words.append(f"{flag}={','.join(map(str, values))}")
        done = subprocess.run([executable, *words], capture_output=True, encoding="utf-8", timeout=120)
        assert done.returncode == 0, done.stderr
        return done.stdout.removesuffix("\n")

    return run


@pytest.fixture
def workspace(examples):
    import pyhf

    return pyhf.Workspace(json.loads((examples / "workspace.json").read_text()))
