"""Sending changes as one atomic bundle.

A switch may refuse one change as it is added and still commit the others. So a bundle is filled and
closed first, and committed only if the reply to the close came without a refusal before it. A lying
switch answers a commit as early as a barrier, so the reply counts for no more than a barrier's.
"""

import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

from updater.acks.dispatcher import Dispatcher, Receipt
from updater.network.messages import BundleAdd, BundleControl, BundleVerb, FlowMod

log = logging.getLogger(__name__)


@dataclass(eq=False)
class Bundle:
    """One bundle on its way. Each of `changes` makes a flow-mod, given its xid."""

    switch: str
    changes: Sequence[Callable[[int], FlowMod]]
    committed: Callable[[], None]
    """The commit has just been sent."""
    answered: Callable[[], None]
    """The commit, and a barrier behind it."""
    refused: Callable[[int | None, str], None]
    """Nothing has changed. It is given the position of the change to blame, if one is."""
    lost: Callable[[str], None]
    _number: int = 0
    _is_over: bool = False

    def send(self, dispatcher: Dispatcher) -> None:
        """Fill it and close it. The commit follows by itself."""
        self._number = dispatcher.new_xid()
        self._control(dispatcher, BundleVerb.OPEN, lambda: None)
        for position, change in enumerate(self.changes):
            refused = partial(self._refuse, dispatcher, position)
            dispatcher.post(self.switch, partial(self._addition, change), refused)
        self._control(dispatcher, BundleVerb.CLOSE, partial(self._commit, dispatcher))

    def _addition(self, change: Callable[[int], FlowMod], xid: int) -> BundleAdd:
        return BundleAdd(self._number, change(xid))

    def _control(self, dispatcher: Dispatcher, verb: BundleVerb, then: Callable[[], None]) -> None:
        receipt = Receipt(then, partial(self._refuse, dispatcher, None), self._lose)
        request = partial(BundleControl, bundle=self._number, verb=verb)
        dispatcher.ask(self.switch, request, receipt)

    def _commit(self, dispatcher: Dispatcher) -> None:
        if not self._is_over:
            log.debug("%s: committing a bundle of %d changes", self.switch, len(self.changes))
            behind = Receipt(self._answer, lambda _: None, self._lose)
            then = partial(dispatcher.after_barrier, self.switch, behind)
            self._control(dispatcher, BundleVerb.COMMIT, then)
            self.committed()

    def _answer(self) -> None:
        if not self._is_over:
            self.answered()

    def _refuse(self, dispatcher: Dispatcher, position: int | None, reason: str) -> None:
        if not self._is_over:
            self._is_over = True
            log.debug("%s: discarding a bundle: %s", self.switch, reason)
            discard = partial(BundleControl, bundle=self._number, verb=BundleVerb.DISCARD)
            dispatcher.post(self.switch, discard, lambda _: None)
            self.refused(position, reason)

    def _lose(self, reason: str) -> None:
        if not self._is_over:
            self._is_over = True
            self.lost(reason)
