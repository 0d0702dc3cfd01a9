import csv
import shutil
from pathlib import Path

import pytest
from playwright.sync_api import sync_playwright
from strategies import points

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
NAME = "<script>alert(1)</script> $\\x$"


@pytest.mark.skipif(not CHROMIUM, reason="needs Chromium on the path")
def test_the_report_works_offline_in_a_browser(sr):
    with Path("t.csv").open("w", newline="") as file:
        rows = ([a, b, 1.2345678e-7 * a / b**2] for a, b, _ in points(rows=50).tolist())
        csv.writer(file).writerows([[NAME, "r", "<i>y"], *rows])
    assert sr("fit", "t.csv", "--report", "report.html").status == 0

    flags = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=CHROMIUM, args=flags).new_page(
            offline=True
        )
        requests = []
        page.on("request", lambda request: requests.append(request.url))
        page.goto(Path("report.html").resolve().as_uri())
        assert [url for url in requests if not url.startswith("data:")] == [page.url]
        assert page.locator("script, i").count() == 0

        shown = page.locator(".member:visible")
        assert shown.locator("mi").all_text_contents() == ["<i>y", NAME, "r"]
        top, bottom = (part.bounding_box() for part in shown.locator("mfrac > *").all())
        assert top["y"] + top["height"] <= bottom["y"] + 1
        assert "1.2345678e-07" in shown.inner_text()
        fit, residuals = shown.locator("img").all()
        assert all(image.evaluate("image => image.naturalWidth") > 0 for image in (fit, residuals))
        assert page.locator(".matrix .in-tree").count() == 3

        assert fit.bounding_box()["y"] == residuals.bounding_box()["y"]
        page.set_viewport_size({"width": 360, "height": 700})
        assert fit.bounding_box()["y"] < residuals.bounding_box()["y"]
        assert page.evaluate("document.documentElement.scrollWidth") <= 360

        curve = fit.get_attribute("src")
        page.locator(".front label").first.click()
        assert fit.get_attribute("src") != curve
        assert shown.count() == 1
        assert shown.locator("mi").all_text_contents() == ["<i>y"]
