"""Runs that stand one under another in a file."""

import json
from pathlib import Path

import pytest
from reading import in_small_pieces, read_file

SLOPES = {"A": 2, "B": 5, "C": 3}


def stack(heading, top="", times=range(1, 9), separator=","):
    runs = (
        heading.format(label, number) + "".join(f"{t},{slope * t}\n" for t in times)
        for number, (label, slope) in enumerate(SLOPES.items(), 1)
    )
    return (top + "".join(runs)).replace(",", separator)


@pytest.mark.parametrize("is_quick", [False, True])
@pytest.mark.parametrize(
    ("content", "label"),
    [
        (stack("t,y\n"), "{1}"),
        (stack("t,y\n").replace("t,y", "T,Y", 1), "{1}"),
        (stack("\nt,y\ns,m\n", "A title\n"), "{1}"),
        (stack("t,y\n", times=[5, 1, 7, 2, 8, 3, 4, 6]), "{1}"),
        (stack("Leaf {0}\n", "t,y\n"), "Leaf {0}"),
        (stack("Leaf {0},\n", "A title\nt,y\n"), "Leaf {0}"),
        (stack("\n# leaf {0}\n", "t,y\n"), "leaf {0}"),
        (stack("Sample {0}\n", "t,y\n", separator=" "), "Sample {0}"),
        (stack("Run,{1}\n", "t,y\n"), "Run {1}"),
        (stack("T = {1}0 K\n", "t,y\n", separator=" "), "T = {1}0 K"),
        (stack("{1}5 °C\n", "t,y\n"), "{1}5 °C"),
        (stack("\nLeaf {0}\nGain,20\nt,y\n"), "Leaf {0}"),
        (stack("Leaf {0}\n"), "Leaf {0}"),
    ],
)
def test_stacked_runs_are_groups(tmp_path, content, label, is_quick):
    with in_small_pieces(is_quick, size=20):
        data, notes = read_file(tmp_path, content)
    assert data.grouping.labels == tuple(label.format(k, n) for n, k in enumerate(SLOPES, 1))
    assert (data.y / data.X[:, 0]).tolist() == [[*SLOPES.values()][group] for group in data.groups]
    assert len(data.y) == 24
    assert "--by none" in " ".join(notes)


def test_pages_of_one_run_are_pooled_unless_groups_are_asked_for(sr):
    pages = ("t,y\n" + "".join(f"{t},{2 * t}\n" for t in range(n, n + 5)) for n in (0, 5, 10))
    Path("t.csv").write_text("".join(pages))
    run = sr("fit", "t.csv", "--form", "a*t", "--json")
    assert json.loads(run.out)["groups"] == {}
    assert "--by run" in run.err
    assert "Groups: 3" in sr("fit", "t.csv", "--form", "a*t", "--by", "run").err


def test_another_unit_under_the_same_names_is_another_table(tmp_path):
    data, notes = read_file(tmp_path, "t,y\ns,m\n1,2\n2,4\n3,6\nt,y\nmin,m\n1,3\n2,6\n3,9\n")
    assert data.y.tolist() == [2, 4, 6]
    assert "Another table starts at line 6" in " ".join(notes)


def test_the_commands_take_stacked_runs(sr):
    Path("t.csv").write_text(stack("Leaf {0}\n", "t,y\n"))
    groups = json.loads(sr("fit", "t.csv", "--form", "a*t", "--save", "m.json", "--json").out)[
        "groups"
    ]
    assert [own["constants"][0]["value"] for own in groups.values()] == pytest.approx([2, 5, 3])
    rows = [row.split(",") for row in sr("predict", "m.json", "t.csv").out.split()[1:]]
    assert [float(row[-1]) for row in rows] == pytest.approx([float(row[1]) for row in rows])
    assert sr("predict", "m.json", "-", stdin=b"t\n1\n").refused("--group")
    assert "Groups" not in sr("fit", "t.csv", "--form", "a*t", "--by", "none").err
    Path("u.csv").write_text("t,y\n1,7\n2,14\n")
    both = json.loads(sr("fit", "u.csv", "t.csv", "--form", "a*t", "--json").out)
    assert list(both["groups"]) == ["u", "t Leaf A", "t Leaf B", "t Leaf C"]
    assert "Runs: 3" in sr("ode", "t.csv", "--evaluations", 10).err
