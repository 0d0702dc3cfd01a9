"""The process that runs the page's commands. It stays warm between them, and may die."""

import json
import signal
import subprocess
import sys
from pathlib import Path


class Runner:
    def __init__(self, folder: Path) -> None:
        self._folder, self._is_warm = folder, False
        self._spawn()

    def wait_until_warm(self) -> None:
        if self._process.poll() is not None:
            self._spawn()
        if not self._is_warm:
            self._listen()
            self._is_warm = True

    def run(self, words: list[str]) -> str:
        """Run a command to its end. Gives why it failed, or nothing."""
        try:
            print(json.dumps(words), file=self._process.stdin, flush=True)
            return str(json.loads(self._listen()))
        except (OSError, ValueError):
            self._process.kill()
            self._process.wait()
            return "The search ended abruptly. What it had found is kept."

    def interrupt(self) -> None:
        """As by Ctrl-C, so that the best so far is saved."""
        if self._is_warm:
            self._process.send_signal(signal.SIGINT)

    def close(self) -> None:
        self._process.kill()
        self._process.wait()

    def _listen(self) -> str:
        assert self._process.stdout
        return self._process.stdout.readline()

    def _spawn(self) -> None:
        # With -P, no uploaded file can pass for a module.
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", "sr._cli.worker"], stdin=subprocess.PIPE,
            stdout=subprocess.PIPE, cwd=self._folder, text=True, start_new_session=True,
        )  # fmt: skip
        self._is_warm = False
