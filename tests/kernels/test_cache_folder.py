import time
from concurrent.futures import ThreadPoolExecutor

import numba

from pumpflow.kernels import compiling


def test_threads_that_make_kernels_at_once_all_use_the_cache_folder(monkeypatch):
    """Without a folder, Numba would write its machine code wherever the user ran the command."""
    before, seen = numba.config.CACHE_DIR, []
    monkeypatch.setattr(compiling, "_MachineCode", lambda _: time.sleep(0.05) or seen.append(numba.config.CACHE_DIR))
    with ThreadPoolExecutor(3) as threads:
        list(threads.map(compiling.kernel, [lambda: 0] * 3))
    assert (seen, numba.config.CACHE_DIR) == ([str(compiling._cache_folder())] * 3, before)
