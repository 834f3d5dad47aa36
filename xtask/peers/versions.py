"""Print the versions of the peers, and fail if one is missing."""

import platform
from importlib.metadata import version

if __name__ == "__main__":
    packages = [f"{name} {version(name)}" for name in ("pyhf", "jax", "numpy", "scipy", "nextstat", "root")]
    print(", ".join(packages), "and Python", platform.python_version())
