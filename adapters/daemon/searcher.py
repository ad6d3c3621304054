"""Repairs and improves the plan off the event loop."""

import asyncio
from collections.abc import Callable
from functools import partial

import scheduler
from adapters.daemon.monitor import Monitor
from adapters.daemon.worker import Worker
from adapters.logs import get_logger
from scheduler.compilation import kernels_are_loaded
from scheduler.online import Decision, Plan, RollingScheduler, Search

log = get_logger(__name__)

GRACE_S = 5.0
REPAIR_BUDGET_S = 60.0


class Searcher:
    """Runs one search at a time, and calls `on_done` when it has been handed back."""

    def __init__(
        self,
        rolling: RollingScheduler,
        monitor: Monitor,
        time_limit_s: float,
        on_done: Callable[[], None],
    ) -> None:
        self._rolling = rolling
        self._monitor = monitor
        self._time_limit_s = time_limit_s
        self._on_done = on_done
        self._worker = Worker("wattloom-search")
        self._search: Search | None = None
        self._plan: Plan | None = None
        self._has_waited = False
        self._running: asyncio.Future[None] | None = None

    def prepare(self) -> asyncio.Future[None]:
        """Load the kernels. If they must be compiled first, the site is planned without them."""
        return asyncio.ensure_future(self._load())

    async def _load(self) -> None:
        await self._worker.run(_load_kernels)
        if not kernels_are_loaded():
            log.info("compiling the solver; this happens once, and plans are simpler meanwhile")
            self._rolling.anneals = False
            compiler = Worker("wattloom-compile")  # The search's thread stays free for repairs.
            compiler.run(scheduler.compile_kernels).add_done_callback(self._on_compiled)
            compiler.close()

    def _on_compiled(self, compiling: asyncio.Future[None]) -> None:
        if error := compiling.exception():
            self._fail(f"could not be compiled: {error!r}")
        else:
            log.info("the solver is compiled")
            self._rolling.anneals = True
            self._on_done()

    def follow(self, decision: Decision, *, is_overtaken: bool) -> None:
        """Repair or improve the decision's plan, as soon as the thread is free.

        If a request has overtaken the decision, a search would only slow its answer down and miss
        it. It waits for that round, but for no second one, since requests may never let up.
        """
        if self._search is not None:
            if decision.plan is not self._plan or decision.plan_is_outdated:
                self._search.cancel()
        elif is_overtaken and not self._has_waited:
            self._has_waited = True
        elif self._time_limit_s > 0 and (search := self._rolling.search()):
            self._has_waited = False
            self._search, self._plan = search, decision.plan
            self._start(search)

    def cancel(self) -> None:
        if self._search is not None:
            self._search.cancel()

    async def close(self) -> None:
        self.cancel()
        self._worker.close()
        if self._running is not None:
            await asyncio.wait([self._running], timeout=GRACE_S)

    def _start(self, search: Search) -> None:
        self._monitor.counters.searches += 1
        seed = self._monitor.counters.searches
        log.debug("search began")
        loop = asyncio.get_running_loop()
        budget_s = REPAIR_BUDGET_S if search.is_repair else self._time_limit_s
        watchdog = loop.call_later(budget_s + GRACE_S, self._overrun, budget_s)
        self._running = self._worker.run(
            partial(search.run, time_limit=self._time_limit_s, seed=seed)
        )
        self._running.add_done_callback(lambda _: self._finish(search, watchdog))

    def _finish(self, search: Search, watchdog: asyncio.TimerHandle) -> None:
        watchdog.cancel()
        log.debug("search ended")
        self._search = self._running = None
        if search.error:
            self._fail(f"failed: {search.error}")
        else:
            self._monitor.report("search", None)
        self._rolling.adopt(search)
        self._on_done()

    def _overrun(self, budget_s: float) -> None:
        self.cancel()
        self._fail(f"overran its {budget_s:g} s")

    def _fail(self, what: str) -> None:
        self._monitor.counters.solver_failures += 1
        self._monitor.report("search", f"setpoints go on from a simpler plan; the search {what}")


def _load_kernels() -> None:
    scheduler.kernels_are_cached()
