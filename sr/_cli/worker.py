"""Runs the commands of `sr app`: each line of input is one, and gets a line of why it failed."""

import io
import json
import signal
import sys
from contextlib import redirect_stderr, redirect_stdout, suppress

from sr._cli import app
from sr._errors import InputError
from sr._search.finishing import warm_up


def run(words: list[str]) -> str:
    with redirect_stdout(io.StringIO()), redirect_stderr(io.StringIO()) as said:
        try:
            signal.signal(signal.SIGINT, signal.default_int_handler)
            app(words, prog_name="sr")
        except InputError as error:
            return str(error)
        except MemoryError:
            return "The memory ran out. Give fewer rows."
        except SystemExit as ending:
            return said.getvalue().splitlines()[-1] if ending.code == 2 else ""
        finally:
            signal.signal(signal.SIGINT, signal.SIG_IGN)
    return ""


def main() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    warm_up(None)
    warm_up(None, is_plain=False)
    print(flush=True)
    for line in sys.stdin:
        failure = ""
        with suppress(KeyboardInterrupt):
            failure = run(json.loads(line))
        print(json.dumps(failure), flush=True)


if __name__ == "__main__":
    main()
