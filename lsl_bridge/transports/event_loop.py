"""An asyncio loop on a thread of its own, for bleak."""

import asyncio
import contextlib
import threading
from collections.abc import Coroutine
from concurrent.futures import Future
from typing import Any, TypeVar

_CLEAN_UP_SECONDS = 0.3
Result = TypeVar("Result")


class LoopThread:
    def __init__(self) -> None:
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._run, name="bluetooth", daemon=True)
        self._thread.start()

    def submit(self, coroutine: Coroutine[Any, Any, Result]) -> Future[Result]:
        return asyncio.run_coroutine_threadsafe(coroutine, self._loop)

    def close(self) -> None:
        """Cancel whatever is running, and give it a moment to clean up."""
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join(3 * _CLEAN_UP_SECONDS)

    def _run(self) -> None:
        with contextlib.closing(self._loop) as loop:
            loop.run_forever()
            for _ in range(2):  # clean-up that waits for a stuck Bluetooth service is cancelled in turn
                if tasks := asyncio.all_tasks(loop):
                    for task in tasks:
                        task.cancel()
                    loop.run_until_complete(asyncio.wait(tasks, timeout=_CLEAN_UP_SECONDS))
