"""Draw the README's figure, and take the tutorial's picture of the report. Needs Chromium."""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from playwright.sync_api import sync_playwright

ROOT = Path(__file__).parents[1]


def fit(*arguments: object) -> None:
    subprocess.run([sys.executable, "-m", "sr", "fit", *map(str, arguments)], cwd=ROOT, check=True)


def main() -> None:
    fit("data/spectrum.csv", "--plot", "docs/spectrum.png")
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        report = Path(folder, "report.html")
        fit("data/enzyme.csv", "--by", "batch", "--report", report)
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(offline=True, viewport={"width": 960, "height": 1050})
        page.goto(report.as_uri())
        page.screenshot(path=ROOT / "docs" / "report.png")


if __name__ == "__main__":
    main()
