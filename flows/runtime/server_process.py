"""The process of the embedded Prefect server: `python -m sircast.flows.runtime.server_process PORT api|ui`."""

import os
import socket
import sys
import threading
import time
from pathlib import Path

_GRACE_SECONDS = 3


def main(port: int, with_ui: bool) -> None:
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
    os.environ |= {
        "PREFECT_API_URL": f"http://127.0.0.1:{port}/api",
        "PREFECT_SERVER_API_PORT": str(port),
        "PREFECT_API_BLOCKS_REGISTER_ON_START": "false",
        "PREFECT_UI_ENABLED": str(with_ui),
        # By default the UI is unpacked inside the installed package, which may be read-only.
        "PREFECT_UI_STATIC_DIRECTORY": str(Path(os.environ["PREFECT_HOME"]) / "ui"),
    }
    import uvicorn
    from prefect.server.api.server import create_app

    servers.append(
        uvicorn.Server(uvicorn.Config(create_app(ephemeral=not with_ui, final=True), log_level="error", lifespan="on"))
    )
    servers[0].run([listener])
    os._exit(0)


if __name__ == "__main__":
    main(int(sys.argv[1]), sys.argv[2] == "ui")
