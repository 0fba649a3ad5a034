"""The trading game: the agents also make the spot offers, and the tasks answer them before the work of the slot."""

from typing import NamedTuple

import numpy as np

from mcs_env.compiled import inlined, inner, lean
from mcs_env.market.matching.trading import NO_OFFER, Offer, answer_offers
from mcs_env.market.model.records import Table, new_table
from mcs_env.market.model.state import Book
from mcs_env.market.risk.workspace import Workspace
from mcs_env.market.routing.lookout import Odds, Standing
from mcs_env.market.routing.openings import Opening
from mcs_env.simulation.features import ABANDON, CONTINUE, FIRST_OFFER
from mcs_env.simulation.observe import clip, observe
from mcs_env.simulation.observe_trade import Board, Demand, Suitor, fill_board, in_view, observe_market
from mcs_env.simulation.rows import Books, Outputs, Turn, take_turn
from mcs_env.simulation.slot import begin_slot, can_abandon, finish_slot


class Trading(NamedTuple):
    """The parts of a `Board`, each with a row for each market, and the offers of the day."""

    openings: np.ndarray
    found: np.ndarray
    demand: np.ndarray
    suitors: np.ndarray
    standings: np.ndarray
    ruled_out: np.ndarray
    odds: np.ndarray
    offers: np.ndarray  # (markets, horizon, workers) of Offer


def new_trading(n_markets: int, book: Book, openings: int) -> Trading:
    """Allocate for a batch of markets like this one."""
    n_workers, n_tasks = book.pairs.shape
    return Trading(
        new_table(Opening, n_markets, n_workers, openings),
        np.zeros((n_markets, n_workers), np.int64),
        new_table(Demand, n_markets, n_tasks),
        new_table(Suitor, n_markets, n_tasks, n_workers),
        new_table(Standing, n_markets, n_workers),
        np.zeros((n_markets, n_workers, n_tasks), np.bool_),
        new_table(Odds, n_markets, n_workers, n_tasks),
        new_table(Offer, n_markets, int(book.params.horizon), n_workers),
    )


@lean
def advance(books: Books, workspace: Workspace, turn: Turn, outputs: Outputs, trading: Trading, start: int) -> None:
    """Do a thread's share of a turn."""
    take_turn(_play, _look, books, workspace, turn, outputs, trading, start)


@inlined
def _board_of(trading: Trading, row: int) -> Board:
    return Board(
        trading.openings[row],
        trading.found[row],
        trading.demand[row],
        trading.suitors[row],
        trading.standings[row],
        trading.ruled_out[row],
        trading.odds[row],
    )


@inner
def _play(book: Book, workspace: Workspace, actions: np.ndarray, outputs: Outputs, trading: Trading, row: int) -> None:
    board, offers = _board_of(trading, row), trading.offers[row, book.clock.time]
    utility_before = begin_slot(book, actions, outputs.rewards[row])
    _read_offers(book, board, actions, offers)
    answer_offers(book, workspace, offers)
    finish_slot(book, utility_before, outputs.rewards[row], outputs.log[row, book.clock.time])


@inner
def _read_offers(book: Book, board: Board, actions: np.ndarray, offers: Table[Offer]) -> None:
    """Fill each worker's offer from its action. An offer for an opening that it does not have is none."""
    for w in range(len(book.workers)):
        offer = offers[w]
        offer.task, offer.accepted = NO_OFFER, False
        rank, bid = divmod(actions[w] - FIRST_OFFER, book.params.n_bids)
        if 0 <= rank < in_view(board, w):
            opening = board.openings[w, rank]
            ask = book.pairs[w, opening.task].opening_ask
            price = ask if book.workers[w].fixed_pay else max(int(book.params.bids[bid] * ask + 0.5 + 1e-9), 1)
            offer.task, offer.place = opening.task, opening.place
            offer.price = min(price, book.tasks[opening.task].uncommitted, 2**31 - 1)


@inner
def _look(book: Book, workspace: Workspace, outputs: Outputs, trading: Trading, row: int) -> None:
    board, observations, masks = _board_of(trading, row), outputs.observations[row], outputs.masks[row]
    fill_board(book, workspace, board)
    for w in range(len(book.workers)):
        observe(book, w, observations[w])
    observe_market(book, board, observations)
    for w in range(len(book.workers)):
        clip(observations[w], outputs.low, outputs.high)
        masks[w, CONTINUE], masks[w, ABANDON] = 1, can_abandon(book, w)
        for action in range(FIRST_OFFER, masks.shape[1]):
            masks[w, action] = action < FIRST_OFFER + in_view(board, w) * book.params.n_bids
