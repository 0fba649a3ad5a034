"""The abandon game: the agents continue or abandon, and the spot market bids for them."""

import numpy as np

from mcs_env.compiled import inner, lean
from mcs_env.market.matching.spot import run_spot
from mcs_env.market.model.state import Book
from mcs_env.market.risk.workspace import Workspace
from mcs_env.simulation.features import ABANDON, CONTINUE
from mcs_env.simulation.observe import clip, observe
from mcs_env.simulation.rows import Books, Outputs, Turn, take_turn
from mcs_env.simulation.slot import begin_slot, can_abandon, finish_slot


@lean
def advance(books: Books, workspace: Workspace, turn: Turn, outputs: Outputs, _: None, start: int) -> None:
    """Do a thread's share of a turn."""
    take_turn(_play, _look, books, workspace, turn, outputs, 0, start)


@inner
def _play(book: Book, workspace: Workspace, actions: np.ndarray, outputs: Outputs, _: int, row: int) -> None:
    utility_before = begin_slot(book, actions, outputs.rewards[row])
    finish_slot(book, utility_before, outputs.rewards[row], outputs.log[row, book.clock.time])
    if book.params.spot:
        run_spot(book, workspace)


@inner
def _look(book: Book, workspace: Workspace, outputs: Outputs, _: int, row: int) -> None:
    for w in range(len(book.workers)):
        observe(book, w, outputs.observations[row, w])
        clip(outputs.observations[row, w], outputs.low, outputs.high)
        outputs.masks[row, w, CONTINUE], outputs.masks[row, w, ABANDON] = 1, can_abandon(book, w)
