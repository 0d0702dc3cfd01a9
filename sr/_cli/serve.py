"""sr app"""

import secrets
import signal
import socket
import tempfile
import threading
import webbrowser
from contextlib import closing, suppress
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from sr._errors import InputError


def app(
    files: Annotated[
        list[Path] | None, Argument(metavar="[FILE]...", help="To begin with.")
    ] = None,
    port: Annotated[int, Option(metavar="N", help="By default any that is free.")] = 0,
    browser: Annotated[bool, Option(help="Open the page in a browser.")] = True,
) -> None:
    """See a table, watch the search and steer it, on a page that only this machine can reach."""
    import uvicorn

    from sr._app.server import make_app
    from sr._app.workspace import Workspace

    if lacking := [file for file in files or () if not file.is_file()]:
        raise InputError(f"There is no file {lacking[0]}. Check the path.")
    try:
        listener = socket.create_server(("127.0.0.1", port))
    except (OSError, OverflowError) as error:
        raise InputError(f"Cannot listen on port {port}: {error}. Name another.") from error
    token, port = secrets.token_urlsafe(24), listener.getsockname()[1]
    with tempfile.TemporaryDirectory() as folder, closing(Workspace(Path(folder))) as workspace:
        for place, file in enumerate(files or (), 1):
            workspace.open_file(file, place == 1, place == len(files or ()))
        print(address := f"http://127.0.0.1:{port}/{token}/", flush=True)
        if browser:
            threading.Thread(target=webbrowser.open, args=(address,), daemon=True).start()
        config = uvicorn.Config(
            make_app(workspace, token, port), log_level="warning", lifespan="off", ws="none"
        )
        # uvicorn passes a signal on once it has ended, and the folder must still be removed.
        signal.signal(signal.SIGTERM, signal.default_int_handler)
        with suppress(KeyboardInterrupt):
            uvicorn.Server(config).run([listener])
