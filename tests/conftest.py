import gc
import io
import sys
from itertools import islice
from typing import NamedTuple

import pytest
from hypothesis import HealthCheck, settings

from sr._cli import main
from sr._cli.fit import COMPILING
from sr._config import load_config
from sr._predictor.checkpoint import load_checkpoint
from sr._training.corpus.pairs import Corpus

settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=40, database=None,
    suppress_health_check=list(HealthCheck),
)  # fmt: skip
settings.load_profile("seeded")
gc.set_threshold(50_000)  # as the command has it, since a full collection walks every library


class Run(NamedTuple):
    status: int
    out: str
    err: str

    def refused(self, *words):
        """Whether it ended with status 2 and one line that has all these words."""
        is_one_line = self.status == 2 and not self.out and len(self.err.splitlines()) == 1
        return is_one_line and all(word in self.err for word in words)


@pytest.fixture
def sr(monkeypatch, capsys, tmp_path):
    """Runs the command line in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments, stdin=b""):
        monkeypatch.setattr(sys, "argv", ["sr", *map(str, arguments)])
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(stdin)))
        with pytest.raises(SystemExit) as ending:
            main()
        out, err = capsys.readouterr()
        return Run(ending.value.code or 0, out, err.replace(f"{COMPILING}\n", ""))

    return run


@pytest.fixture(scope="session")
def corpus():
    return Corpus(**load_config("generate")["corpus"])


@pytest.fixture(scope="session")
def pairs(corpus):
    return list(islice(corpus.test_pairs(12345), 600))


@pytest.fixture(scope="session")
def network():
    return load_checkpoint().network
