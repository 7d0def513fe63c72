"""A small study's jobs, done inside Snakemake's own process, which so loads the libraries once for all of them.

Snakemake still decides which jobs run and when. It calls `SharedProcess.run` in a thread for each, by `run:`.
"""

import ctypes
import os
import signal
import threading
from collections.abc import Callable
from pathlib import Path
from time import process_time
from types import FrameType

from bitbeat.errors import RunError
from bitbeat.jobs.software import ONE_THREAD
from bitbeat.stages.job import logging_to, run_job

_PATIENCE = 4.0  # seconds of CPU time; about three times the cost of starting Python with the libraries


class SharedProcess:
    """Does one job at a time in this process. A job that would wait long for its turn starts its own Python instead."""

    def __init__(self) -> None:
        self._turn = threading.Lock()
        self._worker: int | None = None  # the thread that has the turn
        self._is_interrupted = False
        if threading.current_thread() is threading.main_thread():
            signal.signal(signal.SIGINT, self._interrupt)

    def run(self, folder: str, log: str, run_apart: Callable[[], object]) -> None:
        """Do a job. Raises RunError if it fails, and its log then says why.

        Args:
            folder: The job's folder, such as `.work/ingest/shard-1`.
            log: The path of its log.
            run_apart: Does the job in a process of its own.
        """
        if not self._take_turn():
            run_apart()
            return
        try:
            self._worker = threading.get_ident()
            if self._is_interrupted:
                raise KeyboardInterrupt
            _use_one_thread()
            with Path(log).open("w", encoding="utf-8", errors="backslashreplace") as file, logging_to(file):
                run_job(folder)
        except SystemExit:  # Snakemake would wait for ever for a thread that ends in this way
            raise RunError(f"The job failed. See {log}.") from None
        finally:
            self._worker = None
            self._turn.release()

    def _take_turn(self) -> bool:
        """Wait until the process is free and return True, or give up when it has worked too long on another job."""
        since = process_time()
        while not self._turn.acquire(timeout=0.25):
            if self._is_interrupted:
                raise KeyboardInterrupt
            if process_time() - since > _PATIENCE:
                return False
        return True

    def _interrupt(self, number: int, frame: FrameType | None) -> None:
        """Pass Ctrl-C on to the job. Python gives it to the main thread alone, which would wait for the job to end."""
        self._is_interrupted = True
        if worker := self._worker:
            ctypes.pythonapi.PyThreadState_SetAsyncExc(ctypes.c_ulong(worker), ctypes.py_object(KeyboardInterrupt))
        raise KeyboardInterrupt


def _use_one_thread() -> None:
    """Keep linear algebra to one thread, as Snakemake does for a shell. With more, the last digits could differ."""
    if not ONE_THREAD.items() <= os.environ.items():
        from threadpoolctl import threadpool_limits

        os.environ.update(ONE_THREAD)  # for the libraries that are still to be loaded
        threadpool_limits(1)
