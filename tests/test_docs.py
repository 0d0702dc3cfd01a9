import json
import re
import shlex
import shutil
from pathlib import Path

import pytest
from strategies import ROOT

import sr as package

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
EXAMPLE_PAGES = ["python.md", "reconstructors.md", "measured-data.md", "other-tools.md"]


def examples(page):
    return re.findall(r"```python\n(.*?)```", (ROOT / "docs" / page).read_text("utf-8"), re.DOTALL)


@pytest.mark.parametrize("code", [code for page in EXAMPLE_PAGES for code in examples(page)])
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


def test_the_commands_on_the_planets_run(sr):
    shutil.copytree(ROOT / "data", "data", ignore=shutil.ignore_patterns("corpus"))
    page = (ROOT / "docs" / "fitting.md").read_text("utf-8")
    commands = re.findall(r"^sr (fit data/planets.*)", page, re.MULTILINE)
    assert len(commands) == 3
    for command in commands:
        formula = sr(*shlex.split(command), "--evaluations", 100).out.splitlines()[0]
        assert re.fullmatch(r"period = 365\.\d+\*distance\^(\(3/2\)|1\.4997)", formula)


def test_every_command_has_only_options_and_keys_that_exist(sr):
    Path("kinetics.txt").write_text("s: v*s/(k + s)")
    pages = "".join(page.read_text("utf-8") for page in PAGES)
    commands = set(re.findall(r"^sr (.*?)(?: [>#].*)?$", pages, re.MULTILINE))
    commands |= set(re.findall(r"`sr ((?:generate|train|evaluate) [^`.]*=[^`]*)`", pages))
    assert len(commands) > 20
    for words in map(shlex.split, sorted(commands)):
        ending = "--show" if words[0] in ("generate", "train", "evaluate") else "--help"
        assert sr(*words, ending).status == 0, words


def test_the_commands_that_use_a_result_run(sr):
    page = (ROOT / "docs" / "fitting.md").read_text("utf-8").partition("## Using a result")[2]
    Path("data.csv").write_text("t,s\n" + "".join(f"{t},{5 * t * t}\n" for t in range(1, 12)))
    Path("new.csv").write_text("t\n20\n")
    commands = re.findall(r"^sr (.*?)(?: >.*)?$", page, re.MULTILINE)
    _, predicted, exported = (sr(*shlex.split(command)).out for command in commands)
    assert float(predicted.split(",")[-1]) == 2000
    assert exported.strip() == "5 t^{2}"


def test_the_laws_of_ones_own_field_make_pairs(sr):
    [text] = re.findall(
        r"```text\n(.*?)```", (ROOT / "docs" / "training.md").read_text("utf-8"), re.DOTALL
    )
    Path("kinetics.txt").write_text(text)
    assert sr("generate", "corpus.formulas=kinetics.txt", "pairs=20", "--jobs", 1).status == 0


def test_every_link_leads_somewhere():
    for page in PAGES:
        for file, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
            target = page.parent / file if file else page
            assert target.exists(), (page.name, file)
            if anchor:
                headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
                assert anchor in [
                    re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings
                ]
