"""Finds a model by its catalogue name or by the path of its file."""

import codecs
from functools import lru_cache
from importlib.resources import files
from pathlib import Path

from ...errors import ModelError, suggest
from ..model import Model
from .declaration import declare

MAX_FILE_BYTES = 1_000_000
_CATALOGUE = files("sircast.models.compartment") / "catalogue"


def catalogue() -> list[str]:
    """The names of the bundled models."""
    return sorted(entry.name.removesuffix(".toml") for entry in _CATALOGUE.iterdir() if entry.name.endswith(".toml"))


def load_model(model: str | Path | Model) -> Model:
    """A catalogue model by its name, or a user's by its path."""
    if isinstance(model, Model):
        return model
    if isinstance(model, str) and model.lower() in catalogue():
        return _bundled(model.lower())
    path = Path(model).expanduser()
    if not path.is_file():
        advice = "Check the path." if path.suffix else suggest(path.name, catalogue())
        raise ModelError(f"'{model}' is neither a catalogue model nor a file. {advice}")
    try:
        with path.open("rb") as file:
            content = file.read(MAX_FILE_BYTES + 1)
        if len(content) > MAX_FILE_BYTES:
            raise ModelError(f"{path} is larger than 1 MB, which no model file is.")
        wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        return declare(content.decode("utf-16" if wide else "utf-8-sig"), str(path))
    except OSError as error:
        raise ModelError(f"Cannot read {path}: {error.strerror}.") from None
    except UnicodeDecodeError:
        raise ModelError(f"{path} is not UTF-8 text. Save it as UTF-8.") from None


@lru_cache
def _bundled(name: str) -> Model:
    return declare((_CATALOGUE / f"{name}.toml").read_text(encoding="utf-8"), f"{name}.toml")
