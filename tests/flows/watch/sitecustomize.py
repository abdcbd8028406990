"""Python imports this at start-up in every process under test. It notes and refuses any use of the network
beyond this machine, before it happens. It also notes each process, so that tests can tell that all have ended,
and runs a test's START_UP_CODE, which thus reaches the processes that pumpflow starts.
"""

import gc
import ipaddress
import json
import os
import sys

_WITH_ADDRESS = {"socket.bind", "socket.connect", "socket.sendmsg", "socket.sendto"}
_WITH_NAME = {"socket.getaddrinfo", "socket.gethostbyaddr", "socket.gethostbyname"}


def _note(**keys):
    with open(os.environ["WATCH_LOG"], "a") as log:  # noqa: PTH123
        log.write(json.dumps({"pid": os.getpid(), **keys}) + "\n")


def _is_local(host):
    try:
        return host == "localhost" or ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False


def _hook(event, args):
    if event in _WITH_ADDRESS and isinstance(args[1], tuple):
        host = args[1][0]
    elif event in _WITH_NAME and args[0] is not None:
        host = args[0]
    else:
        return
    host = host.decode() if isinstance(host, bytes) else host
    if not _is_local(host):
        _note(refused=f"{event} {host}")
        raise OSError(f"the test refuses {event} {host}")


gc.disable()  # these processes are brief, and would spend a fifth of their time walking what Prefect imports
sys.addaudithook(_hook)
_note(command=" ".join(sys.orig_argv[1:]))
exec(os.environ.get("START_UP_CODE", ""), {})
