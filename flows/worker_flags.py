"""The flags that say where work is done."""

from typing import Annotated

import typer

Workers = Annotated[int | None, typer.Option(min=1, max=4096, help="How many cores to use; by default all.")]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Work on an existing Dask cluster, such as tcp://127.0.0.1:8786.")
]
