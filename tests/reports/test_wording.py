"""Every sentence of the reports has its Croatian form."""

import ast
import json
from collections import defaultdict
from string import Formatter

import pytest
from sircast.data.notices import NOTES, WARNINGS
from sircast.reports.design.language import translations
from support.files import ROOT


def calls(tree, name):
    return [node for node in ast.walk(tree) if isinstance(node, ast.Call) and getattr(node.func, "id", "") == name]


def sentences():
    """For each file of wording, the sentences in the code and the values that each is given."""
    found = defaultdict(dict)
    for path in sorted((ROOT / "reports").rglob("*.py")):
        tree = ast.parse(path.read_text(encoding="utf-8"))
        for call in calls(tree, "say"):
            (wording,) = calls(tree, "Wording")
            assert isinstance(call.args[0], ast.Constant), f"{path.name}:{call.lineno} must give `say` a literal"
            found[wording.args[0].value][call.args[0].value] = {keyword.arg for keyword in call.keywords}
    return found


def fields(template):
    return {name: style for _, name, style, _ in Formatter().parse(template) if name}


SENTENCES = sentences()


@pytest.mark.parametrize("name", SENTENCES)
def test_each_sentence_is_translated_and_no_translation_is_left_over(name):
    croatian = translations(name, "hr")
    missing = [f'{json.dumps(text, ensure_ascii=False)} = ""' for text in SENTENCES[name] if not croatian.get(text)]
    assert not missing, f"Add to reports/wording/hr/{name}.toml:\n" + "\n".join(missing)
    assert not croatian.keys() - SENTENCES[name].keys()


@pytest.mark.parametrize("name", SENTENCES)
def test_a_translation_states_the_same_values_with_three_plural_forms(name):
    for english, croatian in translations(name, "hr").items():
        given = SENTENCES[name][english]
        assert fields(english).keys() <= fields(croatian).keys(), croatian
        assert None in given or fields(croatian).keys() <= given, croatian
        assert all(style.count("|") in (0, 2) for style in fields(croatian).values()), croatian


def test_each_notice_is_translated_with_all_its_values():
    croatian = {key: text for key, text in translations("notices", "hr").items() if "." not in key}
    assert {key: fields(text).keys() for key, text in croatian.items()} == {
        key: fields(text).keys() for key, text in (WARNINGS | NOTES).items()
    }, "reports/wording/hr/notices.toml needs a line for each key of data/notices.py"
