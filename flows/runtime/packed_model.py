"""Carries a user's model file to a worker, which need not share this machine's disks."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ...calibrate.settings import ModelSettings
from ...models.compartment import load_model
from ...models.compartment.language.library import catalogue


class PackedModel:
    def __init__(self, settings: ModelSettings) -> None:
        self.settings = settings
        self.text = load_model(settings.name).text

    @contextmanager
    def unpacked(self) -> Iterator[ModelSettings]:
        if self.settings.name.lower() in catalogue():
            yield self.settings
            return
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder) / Path(self.settings.name).name
            path.write_bytes(self.text.encode())
            yield self.settings.model_copy(update={"name": str(path)})
