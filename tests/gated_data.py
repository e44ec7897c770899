"""Dirichlet data that can hold up the process that asks for them. See gate.py."""

import ctypes
import json
import os
import signal
import time
from pathlib import Path

ORDERS = Path(__file__).with_name("gate.json")
signalled = []


def orders():
    try:
        return json.loads(ORDERS.read_text())
    except FileNotFoundError:
        return {}


def note_signal(number):
    parsolves_handler = signal.getsignal(number)
    signal.signal(number, lambda *how: (parsolves_handler(*how), signalled.append(number)))


def hang_in_c():
    """Lock a mutex twice. A PyDLL keeps the GIL during its calls, as petsc4py does."""
    mutex = ctypes.create_string_buffer(128)
    for _ in range(2):
        ctypes.PyDLL(None).pthread_mutex_lock(mutex)


def is_held(given):
    out = Path(given["out"])
    if given["until"] == "signalled" and (signalled or any(out.glob(".tmp-*/halted"))):
        return False
    runs = os.listdir(out / "runs") if (out / "runs").is_dir() else []
    return sum(name.endswith(".h5") for name in runs) >= given["after"]


def hold():
    if os.environ.get("PASS_THE_GATE"):
        return
    while (given := orders()) and is_held(given):
        Path(given["marks"], f"held-{os.getpid()}").touch()
        if given["until"] == "killed":
            hang_in_c()
        time.sleep(0.02)


def u(x, y, a):
    hold()
    return a * x + 2


if orders().get("until") == "signalled":
    for number in (signal.SIGTERM, signal.SIGUSR1, signal.SIGINT):
        note_signal(number)
if orders().get("after") == 0:
    hold()
