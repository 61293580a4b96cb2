"""Writes the reports of any folder of sircast's."""

from importlib import import_module

from ..data.home import write_whole
from ..data.run_folder import Run
from .language import speaking
from .rendering import to_html, to_pdf
from .run import headline as headline


def write_reports(run: Run, language: str | None = None) -> None:
    """From the folder alone, and by default in the language of its study."""
    manifest = run.manifest
    with speaking(language or manifest.get("language") or manifest.get("study", {}).get("language", "en")):
        pages = import_module(f".{manifest.get('kind', 'run')}", __package__).pages(run)
        files = {name: (to_pdf if name.endswith(".pdf") else to_html)(page) for name, page in pages.items()}
    for name, content in files.items():
        write_whole(run.folder / name, content)
