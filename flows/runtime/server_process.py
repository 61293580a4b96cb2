"""The process of the embedded Prefect server: `python -m sircast.flows.runtime.server_process PORT api|ui`."""

import gc
import os
import socket
import sys
import threading
import time
from pathlib import Path

from . import COLLECTING_THRESHOLD

_GRACE_SECONDS = 3


def main(port: int, with_ui: bool) -> None:
    gc.set_threshold(COLLECTING_THRESHOLD)
    listener = socket.create_server(("127.0.0.1", port))
    port = listener.getsockname()[1]
    print(f"http://127.0.0.1:{port}", flush=True)
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
    servers = []

    def end_with_parent() -> None:
        while os.read(sys.stdin.fileno(), 1):
            pass
        for server in servers:
            server.should_exit = True
            time.sleep(_GRACE_SECONDS)
        os._exit(0)

    threading.Thread(target=end_with_parent, daemon=True).start()
    origins = [f"http://{host}:{port}" for host in ("127.0.0.1", "localhost")]
    os.environ |= {
        "PREFECT_SERVER_CORS_ALLOWED_ORIGINS": ",".join(origins),
        "PREFECT_API_AUTH_STRING": os.environ["PREFECT_SERVER_API_AUTH_STRING"],
        "PREFECT_API_URL": f"http://127.0.0.1:{port}/api",
        "PREFECT_SERVER_API_PORT": str(port),
        "PREFECT_API_BLOCKS_REGISTER_ON_START": "false",
        "PREFECT_UI_ENABLED": str(with_ui),
        # By default the UI is unpacked inside the installed package, which may be read-only.
        "PREFECT_UI_STATIC_DIRECTORY": str(Path(os.environ["PREFECT_HOME"]) / "ui"),
    }
    import uvicorn
    from prefect.server.api.server import create_app
    from starlette.responses import PlainTextResponse
    from starlette.types import Receive, Scope, Send

    app = create_app(ephemeral=not with_ui, final=True)

    async def for_own_origin(scope: Scope, receive: Receive, send: Send) -> None:
        """A page from elsewhere that is open in the user's browser gets no answer."""
        origin = dict(scope.get("headers", ())).get(b"origin", b"").decode("latin-1")
        if not origin or origin in origins:
            await app(scope, receive, send)
        elif scope["type"] == "http":
            await PlainTextResponse("This server answers no other origin.", 403)(scope, receive, send)
        else:
            await send({"type": "websocket.close"})

    servers.append(uvicorn.Server(uvicorn.Config(for_own_origin, log_level="error", lifespan="on")))
    servers[0].run([listener])
    os._exit(0)


if __name__ == "__main__":
    main(int(sys.argv[1]), sys.argv[2] == "ui")
