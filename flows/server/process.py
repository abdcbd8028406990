"""`python -m pumpflow.flows.server.process PORT PARENT`: a Prefect server that cannot outlive its parent."""

import gc
import os
import sys
import threading
import time
from contextlib import suppress

import psutil

HOST = "127.0.0.1"


def _exit_with_parent(parent_id: int) -> None:
    with suppress(psutil.NoSuchProcess):
        parent = psutil.Process(parent_id)
        while parent.is_running() and parent.status() != psutil.STATUS_ZOMBIE:
            time.sleep(0.5)
    os._exit(1)  # the parent was killed outright; SQLite survives the same


def main(port: int, parent_id: int) -> None:
    threading.Thread(target=_exit_with_parent, args=(parent_id,), daemon=True).start()
    gc.set_threshold(50_000)  # each full collection would walk all of Prefect
    import uvicorn

    uvicorn.run(
        "prefect.server.api.server:create_app",
        factory=True,
        host=HOST,
        port=port,
        log_level="error",
        lifespan="on",
        timeout_graceful_shutdown=3,
    )


if __name__ == "__main__":
    main(int(sys.argv[1]), int(sys.argv[2]))
