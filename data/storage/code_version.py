"""Identifies the code that is running, so that nothing stored by other code is taken for its result."""

import hashlib
from functools import cache
from importlib.metadata import version
from importlib.util import find_spec
from pathlib import Path

PACKAGES = ("calibrate", "data", "flows", "ingest", "models", "reports")
# Those whose releases can change a number.
_LIBRARIES = ("numpy", "scipy", "pandas", "numba", "lmfit", "emcee", "lightgbm")


@cache
def source_digest(*packages: str) -> str:
    """A hash of every file that these packages of sircast ship; by default of all. It is the same on any machine."""
    digest = hashlib.sha256()
    for package in packages or PACKAGES:
        for name, path in _files_of(package):
            content = path.read_bytes().replace(b"\r\n", b"\n")
            digest.update(f"{package}/{name} {len(content)}\n".encode() + content)
    return digest.hexdigest()[:16]


@cache
def code_digest(*packages: str) -> str:
    """Changes with `source_digest` and with the numerical libraries. It belongs in the key of every stored result."""
    parts = [source_digest(*packages), *map(version, _LIBRARIES)]
    return hashlib.sha256(" ".join(parts).encode()).hexdigest()[:16]


def _files_of(package: str) -> list[tuple[str, Path]]:
    spec = find_spec(f"sircast.{package}")
    if spec is None or spec.origin is None:
        raise ModuleNotFoundError(f"sircast has no package '{package}'.")
    folder = Path(spec.origin).parent
    files = [(path.relative_to(folder).as_posix(), path) for path in folder.rglob("*") if path.is_file()]
    return sorted((name, path) for name, path in files if "__pycache__" not in name and not path.name.startswith("."))
