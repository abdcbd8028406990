"""What comes back from the process in which Prefect runs. Its work here needs no Prefect."""

import errno
from functools import partial
from importlib import import_module
from operator import methodcaller

import pytest

from pumpflow.flows import flow_process
from pumpflow.schemas.errors import PumpflowError


def test_an_announcement_comes_back_though_pythons_start_up_prints(monkeypatch, tmp_path):
    (tmp_path / "sitecustomize.py").write_text("print('Welcome', end='', flush=True)")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    announced = []
    assert flow_process.call(methodcaller("announce", {"port": 4200}), announced.append) is None
    assert announced == [{"port": 4200}]


def test_abandoned_work_raises_its_reason():
    with pytest.raises(PumpflowError, match=r"^The server is gone\.\nThe record is whole"):
        flow_process.call(methodcaller("abandon", PumpflowError("The server is gone.")))


def test_a_bug_comes_back_with_its_traceback():
    with pytest.raises(RuntimeError, match=r"(?s)Traceback.*TypeError: unsupported operand"):
        flow_process.call(partial(divmod, 1))


def test_a_fault_of_the_file_system_keeps_its_number_and_file(monkeypatch, tmp_path):
    (tmp_path / "absent_file.py").write_text("def read(caller):\n    open('absent.csv')\n")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    with pytest.raises(FileNotFoundError) as raised:
        flow_process.call(import_module("absent_file").read)
    assert (raised.value.errno, raised.value.filename) == (errno.ENOENT, "absent.csv")
