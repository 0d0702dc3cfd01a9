import json
import re
import runpy
import shlex
import shutil
from pathlib import Path

import pytest
from strategies import ROOT

import sr as package

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
#: What each script in examples/ prints, from the law that it simulates.
PRINTS = {
    "classes": r"-\d\.\d\*x0\*x1\n\['alike' 'unlike'\]",
    "constraints": r"\[-?0\. +6\.\]",
    "counts": "exponential decay",
    "differential_equations": r"\[-0.6\*x0\*x1 \+ 1.3\*x0, 0.4\*x0\*x1 - 1.7\*x1\]",
    "exact_law": r"6.674\*x0\*x1/x2\*\*2",
    "given_form": r"A = 1\.8.*gamma = 0\.30.*omega = 4\.09",
    "groups": r"amplitude\*exp\(-0\.60.*\n7\.[67]\d*\*exp",
    "next_points": r"measure at \[10\.\]",
    "noisy_curve": r"exponential decay\namplitude = 7\.3.*\nrate = 0\.4",
    "own_function": r"3\*log\(exp\(2\*x0\) \+ 1\)",
    "own_loss": r"0\.9 of the rows",
    "template": r"'f': '5\*x0\*\*2/2', 'g': 'log\(x1\)'",
    "uncertain_inputs": r"2\.5\*x0\n3\.0\*x0",
    "units": r"2\.0 s/m\^\(1/2\)",
}


def examples(page):
    return re.findall(r"```python\n(.*?)```", (ROOT / "docs" / page).read_text("utf-8"), re.DOTALL)


@pytest.mark.parametrize(
    "code", [code for page in PAGES[1:] for code in examples(page.name)], ids=lambda _: ""
)
def test_the_examples_run_and_their_assertions_hold(code, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert "assert" in code
    exec(code, {})


@pytest.mark.parametrize("path", sorted((ROOT / "examples").glob("*.py")), ids=lambda p: p.stem)
def test_each_example_script_finds_what_it_simulates(path, capsys):
    runpy.run_path(path)
    assert re.search(PRINTS[path.stem], capsys.readouterr().out)


@pytest.mark.parametrize(
    "name",
    [
        "tutorial",
        "named-models",
        "peaks",
        "dose-response",
        "many-runs",
        "quantities",
        "mechanisms",
        "complex",
        "implicit",
    ],
)
def test_a_jobs_commands_run_and_print_what_its_page_shows(sr, name):
    shutil.copytree(ROOT / "data", "data", ignore=shutil.ignore_patterns("corpus"))
    page = (ROOT / "docs" / f"{name}.md").read_text("utf-8")
    printed = Path("data/enzyme.csv").read_text("utf-8")
    for words in map(shlex.split, re.findall(r"^sr (.*)", page, re.MULTILINE)):
        run = sr(*words, *["--evaluations", 60] * (words[0] == "fit"))
        assert run.status == 0, words
        printed += run.err + run.out
    outputs = re.findall(r"```text\n(.*?)```", page, re.DOTALL)
    assert [output for output in outputs if output not in printed] == []
    for sample, *numbers in re.findall(
        r"^\| (s\d) .* solved \| (\S+) \| (\S+) \| (\S+)", page, re.M
    ):
        cells = re.search(f"^{sample},.*", printed, re.MULTILINE)[0].split(",")[-3:]
        assert [f"{float(cell):.3g}" for cell in cells] == numbers


def test_the_reference_has_every_option_and_argument(sr):
    commands, python = (
        "".join((ROOT / "docs" / name).read_text("utf-8") for name in names)
        for names in (("commands.md", "tables.md"), ("python.md",))
    )
    listed = re.findall(r"^  (\w+)  ", sr("--help").out, re.MULTILINE)
    helps = [sr(*name.split(), "--help").out for name in (*listed, "bench recovery", "bench noise")]
    options = set(re.findall(r"--[a-z-]+", "".join(helps))) - {"--help"}
    assert len(options) > 50
    assert {option for option in options if f"`{option}" not in commands} == set()
    kinds = package.SymbolicRegressor, package.SymbolicClassifier, package.SymbolicODE
    names = {name for kind in kinds for name in kind().get_params()}
    assert {name for name in names if f"`{name}`" not in python} == set()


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
    page = (ROOT / "docs" / "knowledge.md").read_text("utf-8")
    commands = re.findall(r"^sr (fit data/planets.*)", page, re.MULTILINE)
    assert len(commands) == 3
    for command in commands:
        formula = sr(*shlex.split(command), "--evaluations", 100).out.splitlines()[0]
        assert re.fullmatch(r"period = 365\.\d+\*distance\^(\(3/2\)|1\.4997\d*)", formula)


def test_every_command_has_only_options_and_keys_that_exist(sr):
    shutil.copytree(ROOT / "data", "data", ignore=shutil.ignore_patterns("corpus"))
    pages = "".join(page.read_text("utf-8") for page in PAGES)
    commands = set(re.findall(r"^sr (.*?)(?: [>#].*)?$", pages, re.MULTILINE))
    commands |= set(re.findall(r"`sr ((?:generate|train|evaluate) [^`.]*=[^`]*)`", pages))
    assert len(commands) > 20
    for words in map(shlex.split, sorted(commands)):
        ending = "--show" if words[0] in ("generate", "train", "evaluate") else "--help"
        assert sr(*words, ending).status == 0, words


def test_the_commands_that_use_a_result_run(sr):
    page = (ROOT / "docs" / "results.md").read_text("utf-8")
    Path("data.csv").write_text("t,s\n" + "".join(f"{t},{5 * t * t}\n" for t in range(1, 12)))
    Path("new.csv").write_text("t\n20\n")
    commands = re.findall(r"^sr (.*?)(?: >.*)?$", page, re.MULTILINE)
    _, predicted, exported = (sr(*shlex.split(command)).out for command in commands)
    assert float(predicted.split(",")[-1]) == 2000
    assert exported.strip() == "5 t^{2}"


@pytest.mark.slow
def test_fine_tuning_on_a_family_finds_more_of_its_laws(sr):
    shutil.copytree(ROOT / "data", "data", ignore=shutil.ignore_patterns("corpus"))
    for path in Path("data").glob("inhibition.*"):  # three of the laws are quicker to learn
        path.write_text("\n".join(path.read_text().splitlines()[-5:-2]))
    page = (ROOT / "docs" / "training.md").read_text("utf-8")
    train, recover, fit = map(shlex.split, re.findall(r"^sr (.*)", page, re.MULTILINE)[:3])
    brief = ["trainer.max_steps=12", "batches.batch_size=16", "optimizer.warmup_steps=2"]
    brief += ["data.workers=0", "data.validation_pairs=1", "trainer.precision=32-true"]
    brief += ["corpus.formulas_share=1", "corpus.spoilt_share=0", "corpus.searched_share=0"]
    assert sr(*train, *brief, "optimizer.learning_rate=0.001").status == 0
    before, after = (
        json.loads(sr(*words, "--evaluations", 3, "--rows", 300, "--jobs", 1, "--json").out)
        for words in (recover[:-2], recover)
    )
    assert after["recovered"] > before["recovered"]
    assert "batch" in sr(*fit, "--evaluations", 10).out


def test_every_link_leads_somewhere():
    for page in PAGES:
        for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
            target = page.parent / file if file else page
            assert target.exists(), (page.name, file)
            if anchor:
                headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
                assert anchor in [
                    re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings
                ]
