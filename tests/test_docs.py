import json
import re
from pathlib import Path

import pytest
from strategies import ROOT

import sr as package


def examples(page):
    return re.findall(r"```python\n(.*?)```", (ROOT / "docs" / page).read_text("utf-8"), re.DOTALL)


@pytest.mark.parametrize("code", examples("python.md") + examples("reconstructors.md"))
def test_the_examples_run_and_their_assertions_hold(code, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert "assert" in code
    exec(code, {})


def test_a_config_can_name_the_docs_reconstructor(sr, monkeypatch):
    Path("my_module.py").write_text(examples("reconstructors.md")[1], "utf-8")
    monkeypatch.syspath_prepend(".")
    entry = "reconstructors=[{_target_:my_module.Cautious}]"
    first = json.loads(
        sr("evaluate", entry, "pairs=20", "held_out_pairs=0", "trees=1", "--jobs", 1, "--json").out
    )["results"][0]
    assert first["reconstructor"] == "Cautious"
    assert first["network"]["exact"]["value"] > 0


def test_the_public_names_are_those_in_the_docs():
    documented = re.findall(r"`sr\.(\w+)`", (ROOT / "docs" / "python.md").read_text("utf-8"))
    assert sorted(documented) == package.__all__
    assert all(callable(getattr(package, name)) for name in documented)
