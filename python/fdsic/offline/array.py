# SPDX-License-Identifier: GPL-3.0-or-later
"""One job per antenna, each on a thread of its own, with their outputs kept in step."""

import queue
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor

import numpy as np

from .._types import Samples
from .job import Job, Outcome

#: Seconds between two looks at whether another thread has failed.
_PATIENCE = 0.1


def run_together(
    jobs: Sequence[Job], write: Callable[[Samples], object], progress: Callable[[int], object]
) -> list[Outcome]:
    """Like `Job.run`. With several jobs, each piece that is written has a row per job."""
    if len(jobs) == 1:
        return [jobs[0].run(write, progress)]
    queues: list[queue.Queue[Samples]] = [queue.Queue(2) for _ in jobs]
    stopping = threading.Event()

    def run(number: int) -> Outcome:
        def hand_over(piece: Samples) -> None:
            while not stopping.is_set():
                try:
                    return queues[number].put(piece, timeout=_PATIENCE)
                except queue.Full:
                    continue
            raise CancelledError

        return jobs[number].run(hand_over, lambda _: None)

    def receive(number: int) -> Samples:
        while True:
            try:
                return queues[number].get(timeout=_PATIENCE)
            except queue.Empty:
                if futures[number].done():
                    futures[number].result()  # which raises its error

    with ThreadPoolExecutor(len(jobs)) as pool:
        futures = [pool.submit(run, number) for number in range(len(jobs))]
        try:
            done, pieces = 0, [np.zeros(0, np.complex64)] * len(jobs)
            while done < jobs[0].length:
                pieces = [piece if len(piece) else receive(n) for n, piece in enumerate(pieces)]
                count = min(map(len, pieces))
                write(np.array([piece[:count] for piece in pieces]))
                done, pieces = done + count, [piece[count:] for piece in pieces]
                progress(done)
            return [future.result() for future in futures]
        finally:
            stopping.set()
