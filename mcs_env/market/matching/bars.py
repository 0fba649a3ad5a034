"""What it takes to enter a task, in quick bargaining. A worker that knows it skips offers that would be rejected."""

from typing import NamedTuple

import numpy as np

from mcs_env.compiled import inner, kernel
from mcs_env.market.matching.bargaining import answer_bidders, bidders_by_task
from mcs_env.market.model.costs import prize, worth
from mcs_env.market.model.records import Grid, Record, Table, new_table
from mcs_env.market.model.state import FREE, OFFERED, Book
from mcs_env.market.risk.outlook import attendance

_MOST_BARS = 16  # for each task


class Bar(Record):
    """One way into a task: beside the offers that it holds, or in place of one of them."""

    room: int  # cents that it could then pay
    worth: float  # that an offer must exceed


class Bars(NamedTuple):
    """Each task's bars that no other beats in both room and worth, the least room first."""

    bars: Grid[Bar]  # (tasks, most bars)
    counts: np.ndarray  # (tasks,)
    stale: np.ndarray  # (tasks,) while they are being posted anew


def new_bars(n_tasks: int) -> Bars:
    """Allocate the bars of all tasks."""
    return Bars(new_table(Bar, n_tasks, _MOST_BARS), np.zeros(n_tasks, np.int64), np.zeros(n_tasks, np.bool_))


@kernel
def answer_and_post(book: Book, bars: Bars) -> None:
    """Let the tasks that have news answer their offers, and post their new bars. Each posting is one message."""
    starts, bidders = bidders_by_task(book)
    for t in range(len(book.tasks)):
        bars.stale[t] = book.tasks[t].has_news
    answer_bidders(book, starts, bidders)
    for t in range(len(book.tasks)):
        if bars.stale[t]:
            _post(book, bars, t, bidders[starts[t] : starts[t + 1]])
            book.clock.interactions += 1


@inner
def _post(book: Book, bars: Bars, t: int, bidders: np.ndarray) -> None:
    task, row, held, count = book.tasks[t], bars.bars[t], 0, 0
    spare = task.uncommitted
    for w in bidders:
        pair = book.pairs[w, t]
        if pair.status == OFFERED:
            spare, held = spare - pair.price, held + 1
            count = _add(row, count, pair.price, pair.worth)
    if held < task.vacancies:
        count = _add(row, count, 0, 0.0)
    for index in range(count):
        row[index].room += spare
    bars.counts[t] = count


@inner
def _add(row: Table[Bar], count: int, room: int, least: float) -> int:
    """Put a bar among others, and drop those that it beats. Returns how many there are."""
    kept = 0
    for index in range(count):
        if row[index].room >= room and row[index].worth <= least:
            return count
    for index in range(count):
        if row[index].room > room or row[index].worth < least:
            row[kept] = row[index]
            kept += 1
    place = kept = min(kept, len(row) - 1)
    while place and row[place - 1].room > room:
        row[place] = row[place - 1]
        place -= 1
    row[place].room, row[place].worth = room, least
    return kept + 1


@inner
def undercut(book: Book, bars: Bars, w: int, t: int, sure: float) -> None:
    """Lower an ask by whole price steps until it clears a bar at the `sure` quality, or one more would not pay."""
    worker, pair, comes, step = book.workers[w], book.pairs[w, t], attendance(book, w), book.params.price_step
    while pair.status == FREE and not worker.fixed_pay:
        for index in range(bars.counts[t]):
            bar = bars.bars[t, index]
            if pair.price <= bar.room:
                if worth(book.params, pair.price, comes, comes * sure) > bar.worth:
                    return
                break
        if pair.price <= step or prize(worker, pair) <= step / 100:
            return
        pair.price -= step
