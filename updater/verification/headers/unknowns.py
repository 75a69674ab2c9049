"""What the rules alone do not settle, as further variables beside the bits of the header.

A learned rule, a connection's mark and the port that NORMAL picks each become variables of the
decision diagrams. For any one value of them all, a network is an ordinary one, so CTL is checked
as ever. A property may fail where it fails for some value, and surely fails where it fails for
all. The same question gets the same variables in the old and the new configuration, so what both
leave open cancels out of their difference.

Two kinds are more than unknown. The tracker's answer is the `ct_state` of the entering header, so
that a property can speak of it. A choice among the buckets of a select group is quantified at its
switch, and never reaches the checker.
"""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import TYPE_CHECKING, NamedTuple

from oxidd.bdd import BDDFunction, BDDSubstitution

from updater.network import fields as f
from updater.network.fields import CtState, Field, Subfield
from updater.network.match import ANY
from updater.verification.causes import Cause

if TYPE_CHECKING:
    from updater.verification.headers.sets import HeaderSets

Headers = BDDFunction
Blame = Callable[[Headers], Cause]
"""Names the rule that these headers met."""
MAX_CAUSES = 5
_SETS_SEARCHED = 8
_GENERATIONS = 4
_FLAGS_IN_A_MARK = 2
"""OVN keeps "blocked" and "translated" in the lowest bits of a mark or a label."""
TRACKER = "tracker"
"""The topic of all that the connection tracker answers."""
_DISAGREES = "disagrees"


class Answer(NamedTuple):
    """What the tracker says. Any value of `ct_state` stands for some answer that it can give."""

    state: int
    """The word for `ct_state`, for a packet that is not translated."""
    is_new: Headers
    is_translated: Headers
    is_original: Headers
    """The packet has the addresses and ports of its connection's first packet."""


class Unknowns:
    """The variables that stand for open questions, and the rules that raised each."""

    def __init__(self, sets: "HeaderSets") -> None:
        self._sets = sets
        self._words: dict[Hashable, int] = {}
        self._generation: dict[int, int] = defaultdict(int)
        self._topics: dict[Hashable, list[Headers]] = defaultdict(list)
        self._blamed: dict[Hashable, list[tuple[Headers, Blame]]] = defaultdict(list)
        self._answers: dict[bool, Answer] = {}
        self._marks: dict[int, Field] = {}
        self._choices: dict[tuple[int, int], list[Headers]] = {}
        self._choice_bits: list[Headers] = []
        self._cubes: dict[str, Headers] = {}
        self._substitutions: dict[int | None, BDDSubstitution] = {}

    def __bool__(self) -> bool:
        return bool(self._topics)

    def _variables(self, topic: Hashable, count: int, early: int) -> list[Headers]:
        variables = self._sets.more_variables(count, early)
        self._topics[topic] += variables
        self._cubes.clear()
        self._substitutions.clear()
        return variables

    def word(self, topic: Hashable, width: int, part: Hashable = None, early: int = 0) -> int:
        """The number of a word of unknown bits. One topic may have several parts.

        Its lowest `early` bits are tested so often that they go to the top of the diagrams.
        """
        if (topic, part) not in self._words:
            self._words[topic, part] = self._sets.word(self._variables(topic, width, early)[::-1])
        return self._words[topic, part]

    def successor(self, topic: Hashable, field: Field | Subfield, earlier: Iterable[int]) -> int:
        """A word for a field that had these words, and that is independent of them.

        After a few generations one is used again, so that a loop has finitely many states.
        """
        last = max((self._generation[word] for word in earlier), default=0)
        generation = last % _GENERATIONS + 1
        word = self.word(topic, field.width, (field, generation))
        self._generation[word] = generation
        return word

    def flag(self, topic: Hashable, part: Hashable = None) -> Headers:
        """Where a question of yes or no has the answer yes."""
        return self._sets.bits_of(self.word(topic, 1, part))[0]

    def blame(self, topic: Hashable, headers: Headers, blame: Blame) -> None:
        """Note that these headers meet a rule that raises the question."""
        self._blamed[topic].append((headers, blame))

    def answer(self, has_helpers: bool) -> Answer:
        """The tracker's answer. Only a helper, such as for FTP, makes a new connection related."""
        if has_helpers not in self._answers:
            sets, flag = self._sets, self._flag_asked
            invalid = flag(CtState.INV)
            new, old = ~invalid & flag(CtState.NEW), ~invalid & ~flag(CtState.NEW)
            related = flag(CtState.REL) & (~invalid if has_helpers else old)
            established = old & (flag(CtState.EST) | ~related)
            reply = old & flag(CtState.RPL)
            translated = (old | related) & (flag(CtState.SNAT) | flag(CtState.DNAT))
            flags = [new, established, related, reply, invalid, sets.all, sets.none, sets.none]
            self._answers[has_helpers] = Answer(
                sets.word(flags), new, translated, ~(related | reply | invalid)
            )
            self._topics.setdefault(TRACKER, [])
        return self._answers[has_helpers]

    @property
    def disagrees(self) -> Headers:
        """Where the look-ups of one packet are not all answered alike, as in different zones."""
        return self._sets.bits_of(self.word(TRACKER, 1, _DISAGREES, early=1))[0]

    def mark(self, place: Hashable, field: Field) -> int:
        """The word for the mark or the label that a connection has at a look-up."""
        word = self.word(TRACKER, field.width, (place, field), early=_FLAGS_IN_A_MARK)
        self._marks[word] = field
        return word

    def choice(self, number: int, count: int) -> list[Headers]:
        """Sets that share out everything, one for each bucket of a switch's nth choice."""
        if (number, count) not in self._choices:
            bits = self._sets.more_variables((count - 1).bit_length())
            self._choice_bits += bits
            self._cubes.clear()
            word = self._sets.word(bits[::-1])
            picks = [self._sets.cube_of(word, n, (1 << len(bits)) - 1) for n in range(count - 1)]
            self._choices[number, count] = [*picks, ~self._sets.any_of(picks)]
        return self._choices[number, count]

    def _cube(self, variables: Sequence[Headers]) -> Headers:
        cube = self._sets.all
        for variable in sorted(variables, key=_number, reverse=True):
            cube &= variable
        return cube

    @property
    def choices(self) -> Headers:
        """The variables of all choices, to quantify over."""
        if "choices" not in self._cubes:
            self._cubes["choices"] = self._cube(self._choice_bits)
        return self._cubes["choices"]

    @property
    def _all(self) -> Headers:
        if "all" not in self._cubes:
            self._cubes["all"] = self._cube([x for each in self._topics.values() for x in each])
        return self._cubes["all"]

    def _flag_asked(self, flag: CtState) -> Headers:
        return self._sets.of(ANY.where(f.CT_STATE, flag, flag))

    def tied(self, headers: Headers, asked_bits: int = 0) -> Headers:
        """Where every look-up gives the header's own `ct_state`, and its marks if those are asked.

        The result has only states that a tracker can give, unless it is the same for all.
        """
        if self._answers:
            if asked_bits not in self._substitutions:
                ties = list(self._ties(asked_bits))
                self._substitutions[asked_bits] = _substitution(ties)
            headers = headers.substitute(self._substitutions[asked_bits])
        return self._sets.in_possible_states(headers)

    def _ties(self, asked_bits: int) -> Iterable[tuple[Headers, Headers]]:
        yield self.disagrees, self._sets.none
        for word, field in self._marks.items():
            for place, variable in enumerate(self._sets.bits_of(word)):
                if asked_bits >> field.offset + place & 1:
                    yield variable, self._sets.of(ANY.where(field, 1 << place, 1 << place))

    def surely(self, headers: Headers) -> Headers:
        """Those of a `tied` set that are in it whatever is unknown. A first packet has no mark."""
        headers = self._first_unmarked(headers)
        return self._sets.in_possible_states(headers.forall(self._all)) if self else headers

    def answered(self, headers: Headers, state: int) -> Headers:
        """What the set is if every look-up gives this `ct_state`."""
        return self._sets.where(self._first_unmarked(self.tied(headers)), f.CT_STATE, state)

    def _first_unmarked(self, headers: Headers) -> Headers:
        if not self._marks:
            return headers
        if None not in self._substitutions:
            is_old = ~self._flag_asked(CtState.NEW)
            marks = (x for word in self._marks for x in self._sets.bits_of(word))
            self._substitutions[None] = _substitution((x, x & is_old) for x in marks)
        return headers.substitute(self._substitutions[None])

    def possibly(self, headers: Headers) -> Headers:
        """Those that are in the set for some value of what is unknown."""
        return headers.exists(self._all) if self else headers

    def one_case(self, headers: Headers) -> Headers:
        """One value of all that is unknown for which the set is not empty, as false as can be."""
        true = set()
        while (number := headers.node_var()) is not None:
            one, zero = headers.cofactors() or (headers, headers)
            true.update([] if zero.satisfiable() else [number])
            headers = zero if zero.satisfiable() else one
        variables = (x for each in self._topics.values() for x in each)
        return self._cube([x if _number(x) in true else ~x for x in variables])

    def causes(self, *sets: Headers, is_state_known: bool = False) -> list[Cause]:
        """The first few rules that raise a question on which one of the sets depends."""
        state = self._sets.variables_of(0 if is_state_known else f.CT_STATE.bits)
        found: dict[Cause, None] = {}
        open_sets = [x for x in sets if self.possibly(x).exists(state) != x][:_SETS_SEARCHED]
        for topic, variables in self._topics.items() if open_sets else ():
            cube = self._cube(variables) & (state if topic == TRACKER else self._sets.all)
            changing = next((x for x in open_sets if x.exists(cube) != x), None)
            if changing is not None and (blamed := self._blamed[topic]):
                depending = changing.exists(cube) & ~changing.forall(cube)
                met = ((x & depending, blame) for x, blame in blamed)
                shared, blame = next((x for x in met if x[0].satisfiable()), blamed[0])
                found[blame(shared)] = None
                if len(found) == MAX_CAUSES:
                    break
        return list(found)


def _number(variable: Headers) -> int:
    return variable.node_var() or 0


def _substitution(pairs: Iterable[tuple[Headers, Headers]]) -> BDDSubstitution:
    return BDDFunction.make_substitution([(_number(old), new) for old, new in pairs])
