import os
import shutil
import subprocess
import sys
from contextlib import contextmanager

import pytest
from playwright.sync_api import expect, sync_playwright

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
PATIENCE = 120_000  # milliseconds, as the first search may compile the kernel


@pytest.fixture(scope="module")
def serve(tmp_path_factory):
    """Gives a context in which `sr app` runs, as its process and its address."""

    @contextmanager
    def serving(*arguments):
        scratch = tmp_path_factory.mktemp("app")
        command = [sys.executable, "-m", "sr", "app", "--no-browser", *arguments]
        with subprocess.Popen(
            command, stdout=subprocess.PIPE, text=True, env=os.environ | {"TMPDIR": str(scratch)}
        ) as process:
            try:
                yield process, process.stdout.readline().strip()
            finally:
                process.terminate()
        assert list(scratch.iterdir()) == []

    return serving


@pytest.fixture(scope="module")
def browser():
    if not CHROMIUM:
        pytest.skip("needs Chromium on the path")
    expect.set_options(timeout=PATIENCE)
    with sync_playwright() as playwright:
        flags = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
        yield playwright.chromium.launch(executable_path=CHROMIUM, args=flags)
