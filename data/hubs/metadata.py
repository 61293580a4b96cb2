"""The file that tells a hub about the model."""

import json
from collections.abc import Iterable, Mapping
from typing import Any

_METHODS = (
    "Boosted trees over a robust regression, trained on all places and seasons, with a nowcast where revisions "
    "are known."
)
PLACEHOLDERS = ("model_contributors", "website_url")


def metadata_of(team: str, model: str, forecaster: str, keys: Iterable[str]) -> dict[str, object]:
    """sircast's own answers to these keys."""
    is_learned = forecaster in ("default", "learned")
    methods = _METHODS if is_learned else f"The forecaster '{forecaster}', run by sircast."
    further = " Simulated seasons serve as a prior. SampleRules and peaks come from joint draws of all weeks."
    inputs = "The weekly values of all places, in the versions known on each day where the source keeps them."
    ours = {
        "team_name": team,
        "team_abbr": team,
        "model_name": f"sircast {model}",
        "model_abbr": model,
        "model_contributors": [{"name": team, "affiliation": team, "email": "replace@example.org"}],
        "team_model_designation": "primary",
        "designated_model": True,
        "license": "CC-BY-4.0",
        "methods": methods,
        "methods_long": methods + (further if is_learned else ""),
        "data_inputs": inputs,
        "data_sources": inputs,
        "local_fit_jointly": is_learned,
        "ensemble_of_models": False,
        "ensemble_of_hub_models": False,
        "website_url": "https://example.org/replace",
    }
    return {key: ours.get(key, "") for key in keys}


def as_yaml(metadata: Mapping[str, object]) -> bytes:
    """JSON's values are YAML's too."""
    return "".join(
        f"{key}: {json.dumps(own, ensure_ascii=False, default=str)}\n" for key, own in metadata.items()
    ).encode()


def metadata_faults(metadata: Mapping[str, object], schema: Mapping[str, Any]) -> list[tuple[str, str]]:
    """Each with the key that it is about, if it is about one."""
    if not schema:
        return []
    from jsonschema.validators import validator_for  # slow to import
    from referencing import Registry

    # With a registry of its own, a schema cannot make sircast fetch another.
    validator = validator_for(schema)(schema, registry=Registry())
    errors = validator.iter_errors(json.loads(json.dumps(metadata, default=str)))
    return [(str(error.path[0]) if error.path else "", error.message) for error in errors]
