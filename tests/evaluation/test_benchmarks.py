"""The command that measures the figures of the docs."""

import pytest

from benchmarks.__main__ import SECTIONS
from benchmarks.pages import MARK, PAGES, to_markdown, write_table
from benchmarks.run import Run
from sr._workers import Workers


def test_each_section_has_one_table_in_the_docs():
    marks = [name for page in PAGES for name, _ in MARK.findall(page.read_text("utf-8"))]
    assert sorted(marks) == sorted(SECTIONS)


def test_a_table_is_replaced_and_the_page_names_its_commits(tmp_path):
    page = tmp_path / "page.md"
    blocks = "".join(f"<!-- {name} at aaa -->\n| old |\n\nText.\n" for name in "xyz")
    page.write_text(f"The tables on this page were measured at commit aaa.\n{blocks}")
    write_table("y", to_markdown([["new"], [1]]), "bbb", [page])
    text = page.read_text()
    assert "<!-- y at bbb -->\n| new |\n| --- |\n| 1 |\n\nText." in text
    assert (text.count("| old |"), text.count("Text.")) == (2, 3)
    assert "at commit aaa. Those of `y` are from bbb.\n" in text


def test_a_stopped_measurement_goes_on_where_it_was(tmp_path):
    run, asked = Run(tmp_path, tmp_path / "kept", Workers()), []

    def square(number):
        asked.append(number)
        if asked == [0, 1, 2]:
            raise KeyboardInterrupt
        return number**2

    with pytest.raises(KeyboardInterrupt):
        run.map("squares", square, range(4))
    assert run.map("squares", square, range(4)) == [0, 1, 4, 9]
    assert asked == [0, 1, 2, 2, 3]
