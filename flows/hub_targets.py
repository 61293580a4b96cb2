"""A hub's targets imply their disease. Those of several diseases make a study each."""

from collections import defaultdict

from ..data.disease import load_disease, shipped_diseases
from ..data.errors import InputError
from ..data.hubs.config import HubConfig
from ..data.hubs.diseases import guessed, publishing, takes
from ..data.hubs.hub import Hub
from ..data.hubs.loading import open_hub
from ..data.hubs.submissions import HubSettings, check_targets
from ..data.storage.manifest import Stored
from ..data.storage.run_folder import file_stems
from ..data.toml_files import merged


def by_disease(content: Stored, settings: HubSettings) -> dict[str, Stored]:
    """A study's tables for each weekly target that `hub.targets` names, by the name of its folder."""
    data = content.get("data", {})
    if settings.name is None or not isinstance(data, dict):
        return {"": content}
    hub, config = open_hub(settings.name, settings.tasks)
    check_targets(settings, hub, config)
    if config and config.target_file and "source" not in data:
        content = merged({"data": {"source": str(config.target_file), "country": ["all"]}}, content)
    groups = defaultdict(list)
    for target in settings.targets:
        groups[hub.weekly_target_of(target)].append(target)
    if not groups and config and config.folder and "disease" not in data and len(hub.targets) == 1:
        groups[hub.targets[0]] = []
    if not groups:
        return {"": content}
    stems = file_stems(groups)
    return {
        stems[weekly]: merged(content, {"hub": {"targets": targets}, "data": _implied(weekly, data, hub, config)})
        for weekly, targets in groups.items()
    }


def _implied(target: str, data: Stored, hub: Hub, config: HubConfig | None) -> Stored:
    given = data.get("disease")
    if given and takes(load_disease(given), hub, target):
        return {}
    is_the_users = given and str(given).lower().replace("-", "") not in shipped_diseases()
    if (known := publishing(target)) and not is_the_users:
        return {"disease": known}
    if disease := given or guessed(target, config):
        return {"disease": disease, "indicator": target}
    raise InputError(f"sircast cannot tell which disease the hub's target '{target}' is of. Give it with --disease.")
