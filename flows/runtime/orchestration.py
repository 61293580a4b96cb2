"""Prefect's flows and artifacts as sircast uses them. Importing this imports Prefect, with its telemetry off."""

import json
from collections.abc import Callable, Sequence
from typing import Any, ParamSpec, TypeVar, cast

import pandas as pd

from ...data.storage.addresses import without_secrets
from ...data.storage.manifest import Stored
from . import prefect_server

prefect_server.configure()

from prefect import Flow  # noqa: E402
from prefect.artifacts import create_markdown_artifact, create_table_artifact  # noqa: E402
from prefect.context import FlowRunContext  # noqa: E402

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")
_MOST_ROWS = 1000


class _SircastFlow(Flow[..., Any]):
    """Finds a server for itself when it is called, and keeps credentials out of that server's database."""

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        if FlowRunContext.get():
            return super().__call__(*arguments, **keywords)
        with prefect_server.connected(prefect_server.start()):
            return super().__call__(*arguments, **keywords)

    def serialize_parameters(self, parameters: Stored) -> Stored:
        return {name: redacted(value) for name, value in super().serialize_parameters(parameters).items()}


def redacted(value: object) -> object:
    """JSON's values, with each address among them as it may be stored."""
    if isinstance(value, dict):
        return {key: redacted(inner) for key, inner in value.items()}
    return without_secrets(value) if isinstance(value, str) else value


def sircast_flow(name: str) -> Callable[[Callable[Arguments, Result]], Flow[Arguments, Result]]:
    return lambda function: cast(Flow[Arguments, Result], _SircastFlow(function, name=name, persist_result=False))


def leave_text(key: str, lines: Sequence[str]) -> None:
    """As a block of code, so that users' text stays text."""
    create_markdown_artifact("".join(f"    {line}\n" for text in lines for line in text.splitlines()), f"sircast-{key}")


def leave_table(key: str, table: pd.DataFrame) -> None:
    if len(table):
        create_table_artifact(json.loads(table.head(_MOST_ROWS).to_json(orient="records") or "[]"), f"sircast-{key}")
