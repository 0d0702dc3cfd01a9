"""The page in Chromium. One server serves all tests, and each opens a table of its own."""

import csv
import io
import json
import os
import re
import shlex
import signal
from pathlib import Path

import numpy as np
import pytest
from playwright.sync_api import expect

from sr import SymbolicRegressor, explore

NAME = "<img src=x onerror=alert(1)>"
X = np.linspace(0.2, 10, 40)
NOISE = np.random.default_rng(0).normal(size=40)
DROP = """([name, text]) => {
  const dataTransfer = new DataTransfer();
  dataTransfer.items.add(new File([text], name));
  document.body.dispatchEvent(new DragEvent("drop", { dataTransfer, bubbles: true }));
}"""
PASTE = """(text) => {
  const clipboardData = new DataTransfer();
  clipboardData.setData("text/plain", text);
  document.body.dispatchEvent(new ClipboardEvent("paste", { clipboardData, bubbles: true }));
}"""


@pytest.fixture(scope="module")
def server(serve):
    with serve() as serving:
        yield serving


@pytest.fixture(scope="module")
def tab(browser, server):
    page = browser.new_page(viewport={"width": 1000, "height": 800})
    page.set_default_timeout(120_000)
    page.goto(server[1])
    expect(page.locator("#welcome")).to_be_visible()
    return page


@pytest.fixture
def page(tab, server, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    requests, errors = [], []
    tab.on("request", lambda request: requests.append(request.url))
    tab.on("pageerror", lambda error: errors.append(error))
    tab.select_option("#kind", "fit")
    yield tab
    assert errors == []
    assert [url for url in requests if not url.startswith((server[1], "blob:"))] == []
    assert tab.evaluate("document.querySelector('main').scrollWidth") <= 1000


def spell(delimiter=",", **columns):
    text = io.StringIO()
    rows = np.column_stack(list(columns.values())).round(5).tolist()
    csv.writer(text, delimiter=delimiter).writerows([list(columns), *rows])
    return text.getvalue()


def drop(page, name, text):
    Path(name).write_text(text)
    page.evaluate(DROP, [name, text])
    expect(page.locator("#files")).to_have_text(name)


def type_in(page, **options):
    for name, text in options.items():
        control = page.locator(f"#option-{name.replace('_', '-')}")
        control.evaluate("control => control.closest('details').open = true")
        control.fill("")
        control.press_sequentially(text)


def run(page, button="#start"):
    with page.expect_response("**/start"):
        page.locator(button).press("Enter")
    expect(page.locator("#status")).to_contain_text(" s · ")
    expect(page.locator(".card .chart .main-svg").first).to_be_visible()


def download(page, label):
    with page.expect_download() as arrival:
        page.get_by_role("button", name=label, exact=True).click()
    arrival.value.save_as(arrival.value.suggested_filename)
    return Path(arrival.value.suggested_filename)


def work_out(page, *numbers):
    for field, number in zip(page.locator(".ask input").all(), numbers, strict=True):
        field.fill(str(number))
    with page.expect_response("**/answer") as arrival:
        field.press("Enter")
    expect(page.locator("#answer")).to_have_text(" ".join(arrival.value.json()))
    return [float(each) for each in re.findall(r"= (\S+)", page.inner_text("#answer"))]


def read_constants(page):
    [row] = csv.DictReader(download(page, "Constants").open(encoding="utf-8-sig"))
    return row


def test_a_dropped_file_becomes_a_report_and_its_command_gives_the_same(page, sr):
    drop(page, "my table.csv", spell(**{NAME: X, "rate (1/s)": 7 * X / (2 + X) + 0.05 * NOISE}))
    expect(page.locator("#data .names th")).to_have_text([NAME, "rate (1/s)"])
    expect(page.locator("#rows .point")).to_have_count(40)
    run(page)
    expect(page.locator(".card h3")).to_have_text("The choice: Michaelis-Menten")
    expect(page.locator(".card mfrac mi").first).to_have_text(NAME)
    assert page.locator("img").count() == 0
    assert "Michaelis-Menten" in download(page, "Report").read_text("utf-8")
    assert download(page, "Figure").read_bytes().startswith(b"%PDF")
    assert "\\frac" in download(page, "Export").read_text("utf-8")

    assert work_out(page, 2) == pytest.approx([3.5], rel=0.02)
    page.select_option(".ask select", NAME)
    assert work_out(page, 3.5) == pytest.approx([2], rel=0.05)

    shown = SymbolicRegressor.load(download(page, "Model").rename("shown.json"))
    assert sr(*shlex.split(page.inner_text("#command"))[1:]).status == 0
    download(page, "Table as read")
    exec(page.inner_text("#python"), names := {})
    for again in (SymbolicRegressor.load("model.json"), names["model"]):
        assert again.predict(X[:, None]) == pytest.approx(shown.predict(X[:, None]), rel=1e-6)

    page.locator("[data-key=compare0]").press("Space")
    expect(page.locator(".card h3")).to_have_text(["The choice: Michaelis-Menten", "Member 0"])
    page.locator("[data-key=compare0]").press("Space")
    page.locator("[data-key=pick0]").press("Enter")
    expect(page.locator(".card h3")).to_have_text(["Member 0"])
    expect(page.locator("[data-key=pick0]")).to_be_focused()
    page.select_option("[data-key=log]", "none")
    expect(page.locator(".card .chart").first.locator(".xtick text").first).to_have_text("0")
    page.select_option("[data-key=log]", "x")
    expect(page.locator(".card .chart").first.locator(".xtick text").first).to_have_text("2")
    assert page.evaluate("document.querySelector('.card .chart').layout.xaxis.type") == "log"

    drop(page, "other.csv", spell(a=X, b=X))
    expect(page.locator("#result-section")).to_be_hidden()
    page.set_input_files("#picker", "shown.json")
    expect(page.locator(".card h3")).to_have_text("The choice: Michaelis-Menten")


def test_a_formula_is_typed_mended_bounded_and_edited(page):
    page.evaluate(PASTE, spell("\t", t=X, y=3 * np.exp(-0.4 * X) + 1 + 0.01 * NOISE))
    expect(page.locator("#files")).to_have_text("pasted.txt")
    type_in(page, form="a*exp(-k*t")
    expect(page.locator("#fault-form")).to_contain_text("bracket")
    type_in(page, form="a*exp(-k*t) + b", fix="b=1", bounds="k=0:0.3")
    expect(page.locator("#fault-form")).to_be_hidden()
    run(page)
    assert float(read_constants(page)["k"]) == pytest.approx(0.3)

    page.get_by_role("button", name="Edit and refit").click()
    expect(page.locator("#option-form")).to_be_focused()
    page.keyboard.press("End")
    page.keyboard.type(" + offset")
    type_in(page, bounds="", fix="")
    run(page)
    assert float(read_constants(page)["k"]) == pytest.approx(0.4, rel=0.02)

    type_in(page, form="", start="")
    for name in ("exponential decay", "constant"):
        page.select_option("#offers", name)
        page.click("#add-model")
    run(page)
    expect(page.locator(".card h3")).to_contain_text("exponential decay + constant")


def test_rows_that_are_selected_are_left_out_until_taken_back(page):
    drop(page, "wild.csv", spell(x=X, y=2 * X + 50 * (np.arange(40) == 20)))
    page.locator("#rows").scroll_into_view_if_needed()
    point = page.locator("#rows .point").nth(20).bounding_box()
    page.mouse.move(point["x"] - 20, point["y"] + 25)
    page.mouse.down()
    page.mouse.move(point["x"] + 25, point["y"] - 5, steps=4)
    page.mouse.up()
    expect(page.locator("#rows .point")).to_have_count(39)
    type_in(page, form="a*x + b")
    run(page)
    assert "--leave-out 22" in page.inner_text("#command")
    assert float(read_constants(page)["a"]) == pytest.approx(2)
    page.get_by_role("button", name="Take back 22").click()
    expect(page.locator("#rows .point")).to_have_count(40)


def test_a_refused_file_shows_its_cause_beside_the_control_that_mends_it(page):
    drop(page, "days.csv", "day,y\n" + "".join(f"0{n}/0{n + 1}/2020,{n}\n" for n in range(1, 9)))
    expect(page.locator("#fault-date-order")).to_be_in_viewport()
    page.select_option("#option-date-order", "dmy")
    expect(page.locator("#fault-date-order")).to_be_hidden()
    expect(page.locator("#rows .point")).to_have_count(8)


def test_groups_and_error_bars_are_picked_and_constants_shared(page):
    slopes = {"p": 2, "q": 3}.items()
    rows = (f"{g},{x},{a * x + 1 + 0.01 * e},0.01\n" for g, a in slopes for x, e in zip(X, NOISE))
    drop(page, "runs.csv", "run,x,y,bar\n" + "".join(rows))
    for name, column in {"target": "y", "sigma": "bar", "by": "run"}.items():
        page.select_option(f"#option-{name}", column)
    expect(page.locator("#data .role.target")).to_have_count(1)
    type_in(page, form="a*x + b", share="b")
    run(page)
    rows = list(csv.DictReader(download(page, "Constants").open(encoding="utf-8-sig")))
    assert [float(row["a"]) for row in rows] == pytest.approx([2, 3], rel=0.01)
    assert rows[0]["b"] == rows[1]["b"]


@pytest.mark.slow
def test_a_search_outlives_a_reload_a_stop_and_a_crash(page, server, sr):
    drop(page, "long.csv", spell(x=X, y=np.sin(X) / X + 0.01 * NOISE))
    type_in(page, time="600", operators="+,*,/,sin")
    page.check("#option-no-stop-early")
    page.keyboard.press("Control+Enter")
    expect(page.locator(".picked")).to_contain_text("sin(x)/x")
    page.reload()
    expect(page.locator("#status")).to_have_text("Searching…")
    expect(page.locator("#option-operators")).to_have_value("+,*,/,sin")
    page.click("#stop")
    expect(page.locator("#status")).to_contain_text("interrupted")

    [first] = json.loads(download(page, "Model").read_text("utf-8"))["laws"]
    again = json.loads(sr(*shlex.split(page.inner_text("#command"))[1:], "--json").out)
    assert (again["formula"], again["evaluations"]) == ("sin(x)/x", first["evaluations"])

    page.click("#go-on")
    expect(page.locator("#command")).to_contain_text("--resume")
    for children in Path(f"/proc/{server[0].pid}/task").glob("*/children"):
        for child in children.read_text().split():
            os.kill(int(child), signal.SIGKILL)
    expect(page.locator("#alert")).to_contain_text("ended abruptly")
    expect(page.locator(".picked")).to_contain_text("sin(x)/x")
    expect(page.locator("#start")).to_be_enabled()


@pytest.mark.slow
def test_a_series_gives_its_system(page):
    drop(page, "series.csv", spell(t=X, A=2 * np.exp(-0.5 * X), B=2 - 2 * np.exp(-0.5 * X)))
    page.select_option("#kind", "ode")
    expect(page.locator("#data .role")).to_have_text(["time", "state", "state"])
    type_in(page, form="A -> B")
    run(page)
    expect(page.locator(".card .equation")).to_have_count(2)
    assert work_out(page, 1, 0, 2) == pytest.approx([np.exp(-1), 1 - np.exp(-1)], rel=1e-3)
    download(page, "Table as read")
    exec(page.inner_text("#python"), names := {})
    assert names["model"].simulate([1, 0], [0, 2])[1, 0] == pytest.approx(np.exp(-1), rel=1e-3)


def test_a_notebooks_widget_shows_the_same_view(browser):
    model = SymbolicRegressor(form=["a*x0", "a*x0^2"]).fit(X[:, None], 3 * X**2 + NOISE)
    widget = explore(model, X[:, None], 3 * X**2 + NOISE)
    page = browser.new_page(offline=True)
    page.evaluate(
        """async ([code, state]) => {
          const url = URL.createObjectURL(new Blob([code], { type: "text/javascript" }));
          const model = { get: (name) => state[name] };
          await (await import(url)).default.render({ model, el: document.body });
        }""",
        [widget._esm, {"content": widget.content, "plotly": widget.plotly}],
    )
    expect(page.locator(".card h3")).to_have_text("The choice: a*x0^2")
    assert page.locator(".card .chart").first.locator(".point").count() == 40
    page.locator(".members tr:not(.picked) .formula").last.click()
    expect(page.locator(".card h3")).to_have_text(re.compile(r"a\*x0$"))
