"""Two small tools for many coroutines that share one Redis: shared round trips, and turns at an asset."""

import asyncio
import time
from collections.abc import Awaitable, Callable, Collection, Sequence
from typing import Generic, TypeVar

from worker.connections.replicas import confirming

Question = TypeVar("Question")
Answer = TypeVar("Answer")

_MOST_IN_A_CALL = 2000


class Coalescer(Generic[Question, Answer]):
    """Gathers what callers ask while one call is under way, and asks it all in the next.

    A lone caller waits for nothing. Under load, many requests share one round trip and one write to disk.
    """

    def __init__(self, call: Callable[[list[Question]], Awaitable[Sequence[Answer]]]) -> None:
        self._lanes = {False: _Lane(call), True: _Lane(call)}

    def ask(self, questions: Sequence[Question]) -> asyncio.Future[Sequence[Answer]]:
        """One answer for each question, in order. Callers who wait for replicas share no call with those who do not."""
        return self._lanes[confirming.get()].ask(questions)


class _Lane(Generic[Question, Answer]):
    def __init__(self, call: Callable[[list[Question]], Awaitable[Sequence[Answer]]]) -> None:
        self._call = call
        self._waiting: list[tuple[Sequence[Question], asyncio.Future[Sequence[Answer]]]] = []
        self._task: asyncio.Task[None] | None = None

    def ask(self, questions: Sequence[Question]) -> asyncio.Future[Sequence[Answer]]:
        loop = asyncio.get_running_loop()
        future: asyncio.Future[Sequence[Answer]] = loop.create_future()
        self._waiting.append((questions, future))
        if self._task is None or self._task.done():
            self._task = loop.create_task(self._drain())
        return future

    async def _drain(self) -> None:
        while self._waiting:
            callers, questions = [], list[Question]()
            while self._waiting and len(questions) < _MOST_IN_A_CALL:
                callers.append(self._waiting.pop(0))
                questions += callers[-1][0]
            try:
                answers = await self._call(questions)
            except Exception as error:
                # Those still waiting would only wait for the same failure.
                callers, self._waiting = callers + self._waiting, []
                for _, future in callers:
                    if not future.done():
                        future.set_exception(error)
                return
            start = 0
            for asked, future in callers:
                if not future.done():
                    future.set_result(answers[start : start + len(asked)])
                start += len(asked)


class Turns:
    """Lets one coroutine at a time work on a name, in the order of asking.

    A caller joins the queues of all its names in one step, so two callers can never wait for each other.
    """

    def __init__(self) -> None:
        self._last: dict[str, asyncio.Event] = {}
        self.taken = 0

    async def take(self, names: Collection[str]) -> asyncio.Event:
        """Wait for the turn. Hand what this returns to `release`."""
        last, turn = self._last, asyncio.Event()
        self.taken += 1
        ahead = {last[name] for name in names if name in last}
        last.update(dict.fromkeys(names, turn))
        try:
            for earlier in ahead:
                await earlier.wait()
        except BaseException:
            self.release(names, turn)
            raise
        return turn

    def release(self, names: Collection[str], turn: asyncio.Event) -> None:
        turn.set()
        for name in names:
            if self._last.get(name) is turn:
                del self._last[name]


class Pace:
    """Keeps long work from crowding out changes: while any come in, it rests for as long as it has worked."""

    _STRETCH = 0.005
    _GLANCE = 0.001

    def __init__(self, turns: Turns) -> None:
        self._turns, self._since, self._taken = turns, time.monotonic(), turns.taken

    async def give_way(self, own_turns: int = 0) -> None:
        """Call it between two steps of the work. `own_turns` are those that the last step took itself."""
        self._taken += own_turns
        if (worked := time.monotonic() - self._since) > self._STRETCH:
            await asyncio.sleep(self._GLANCE)
            if self._turns.taken > self._taken:
                await asyncio.sleep(min(worked, 1.0))
            self._since, self._taken = time.monotonic(), self._turns.taken
