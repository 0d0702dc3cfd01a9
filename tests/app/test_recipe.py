import shlex

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from IPython.core.interactiveshell import InteractiveShell
from typer.main import get_command

from sr import SymbolicRegressor
from sr._app.recipe import _COLUMNS, _FITTING, READING, Recipe
from sr._cli import app


@pytest.mark.parametrize("name", ["fit", "ode"])
def test_each_of_the_pages_options_is_one_of_its_command(name):
    parameters = get_command(app).commands[name].params
    known = {option[2:] for each in parameters for option in (*each.opts, *each.secondary_opts)}
    assert {*READING, *_COLUMNS[name], *_FITTING[name]} - known == set()


@given(st.lists(st.text("-=savex '\"$\n", min_size=1), min_size=1, max_size=3))
def test_a_value_stays_a_value_in_the_command(texts):
    words = shlex.split(Recipe("fit", {"form": texts}).write_command(["--save"]))
    parsed = get_command(app).commands["fit"].make_context("fit", words[2:]).params
    assert (list(parsed["form"]), parsed["save"]) == (texts, None)


def test_a_fit_in_a_notebook_shows_its_progress_and_then_clears_it(monkeypatch):
    shell, shown = InteractiveShell.instance(), []
    monkeypatch.setattr(shell, "kernel", object(), raising=False)
    monkeypatch.setattr(shell.display_pub, "publish", lambda data, **_: shown.append(data))
    try:
        X = np.linspace(1, 2, 20)[:, None]
        SymbolicRegressor(max_evaluations=50, stop_early=False, random_state=0).fit(
            X, np.arange(20) % 7
        )
    finally:
        InteractiveShell.clear_instance()
    assert shown[1]["text/plain"].startswith("Searching: ")
    assert shown[-1] == {"text/plain": ""}
