"""The manual's examples, run in order as one script a page."""

import doctest
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import rarestat

# An example that needs a batch system says so in its first line.
NEEDS_A_CLUSTER = "# On a submit node"


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```$", page.read_text(encoding="utf-8"), re.M | re.S)


@pytest.mark.parametrize(
    "page",
    [
        "../README.md",
        "python.md",
        "clusters.md",
        "measurements.md",
        "workspaces.md",
        "spectra.md",
        "switching.md",
        "templates.md",
        "warnings.md",
    ],
)
def test_the_python_examples_run(repository, examples, tmp_path, page):
    code = [it for it in blocks(repository / "docs" / page, "python") if not it.startswith(NEEDS_A_CLUSTER)]
    assert code
    shutil.copytree(examples, tmp_path / "examples")
    # With -c, worker processes have no main module to run again, just as in a notebook.
    subprocess.run([sys.executable, "-c", "\n".join(code)], cwd=tmp_path, check=True, timeout=300)


@pytest.mark.skipif(sys.platform == "win32", reason="runs a shell script")
def test_the_job_arrays_script_gives_the_unsplit_study(repository, executable, command, tmp_path):
    (script,) = [it for it in blocks(repository / "docs" / "clusters.md", "sh") if it.startswith("#!")]
    (tmp_path / "shard.sh").write_text(script.replace("100000", "120"))
    environment = os.environ | {"PATH": f"{Path(executable).parent}{os.pathsep}{os.environ['PATH']}"}
    for index in "0", "1":
        subprocess.run(["sh", "shard.sh", index, "2"], cwd=tmp_path, env=environment, check=True)
    merged = command("merge", "--json", *tmp_path.glob("shard-*.json"))
    assert merged == command("coverage", "--json", method="bayes", experiments=120)


@pytest.mark.parametrize("documented", [rarestat, rarestat.analyze, rarestat.fit, rarestat.scan])
def test_the_docstrings_example_holds(documented):
    example = doctest.DocTestParser().get_doctest(documented.__doc__, {}, "example", None, 0)
    failed, attempted = doctest.DocTestRunner().run(example)
    assert attempted > failed == 0


def test_a_program_for_the_first_release_still_runs(examples, tmp_path):
    shutil.copytree(examples, tmp_path / "examples")
    program = Path(__file__).with_name("released_program.py")
    subprocess.run([sys.executable, program], cwd=tmp_path, check=True, timeout=300)
