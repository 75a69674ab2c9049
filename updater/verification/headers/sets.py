"""Sets of headers as binary decision diagrams, with one variable for each bit.

A word is a row of sets that a field can have in place of its own bits: the entering header itself,
unknown bits, or a function of those. It is known by its number.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property, reduce
from operator import and_, or_

from oxidd.bdd import BDDFunction, BDDManager
from oxidd.util import BooleanOperator

from updater.formats.properties.packets import USUAL_TTL
from updater.network import fields as f
from updater.network.fields import CtState, Field, Notation
from updater.network.match import ANY, Match
from updater.verification.budget import Budget, Spending
from updater.verification.budget import TooManyHeadersError as TooManyHeadersError
from updater.verification.headers.unknowns import Unknowns

Headers = BDDFunction

ENTERED = 0
"""The word that is the header with which a packet entered."""
WILD = 1
"""The word that may fit any match and may miss it, for packets that are followed roughly."""
_CACHED_RESULTS = 1 << 18
_FIRST = (f.IN_PORT, f.DL_TYPE, f.NW_DST, f.IPV6_DST, f.DL_DST, f.VLAN_VID, f.NW_SRC, f.IPV6_SRC)
_ORDER = (*_FIRST, *(field for field in f.ALL_FIELDS.values() if field not in _FIRST))
"""The fields by how much they tell a reader."""
_TOP = (f.CT_STATE, f.IN_PORT, f.DL_TYPE, f.NW_PROTO, f.NW_DST, f.IPV6_DST, f.DL_DST)
_BOTTOM = (f.NW_SRC, f.IPV6_SRC, f.DL_SRC, f.VLAN_VID, f.VLAN_PCP)
_LEVELS = (*_TOP, *(field for field in _ORDER if field not in (*_TOP, *_BOTTOM)), *_BOTTOM)
"""A test copies all nodes above its field. So what table after table tests is at the top, and
what is checked once as a packet enters is at the bottom."""
_EARLY = 32
"""How many variables above all fields are set aside for the tracker's answers."""
_USUAL = (
    *((f.DL_TYPE, (f.IPV4, f.ARP, f.IPV6, 0x88B5)), (f.VLAN_VID, (0,))),
    *((f.NW_PROTO, (f.TCP, f.UDP, f.ICMP)), (f.TP_DST, (80,)), (f.TP_SRC, (49152,))),
    *((f.NW_TTL, (USUAL_TTL, 255, 1)), (f.CT_STATE, (0, CtState.NEW | CtState.TRK))),
)
_PREREQUISITES = (f.NW_PROTO, f.DL_TYPE)
_WIDENED_IN_TURN = (*(x for x in reversed(_ORDER) if x not in _PREREQUISITES), *_PREREQUISITES)


_BITS = dict(enumerate((x.offset + n for x in _LEVELS for n in reversed(range(x.width))), _EARLY))
_VARIABLES = {bit: number for number, bit in _BITS.items()}
_TCP_FLAGS = [1 << n for n in range(f.TCP_FLAGS.width)]
_FLAGS_WIDENED_IN_TURN = (
    *(CtState.SNAT, CtState.DNAT, CtState.INV, CtState.REL, CtState.RPL),
    *(CtState.EST, CtState.NEW),
)


class HeaderSets:
    """Sets of two of these must not be combined. The budget runs from when it is made."""

    def __init__(self, budget: Budget | None = None) -> None:
        self.spending = Spending(budget or Budget())
        self._manager = BDDManager(self.spending.budget.nodes, _CACHED_RESULTS, 1)
        self.none, self.all = self._manager.false(), self._manager.true()
        self._manager.add_vars(_EARLY + len(_BITS))
        self._early = list(reversed(range(_EARLY)))
        self._cubes: dict[tuple[int, int], Headers] = {(0, 0): self.all}
        self._words: list[Sequence[Headers]] = [(), ()]
        self._numbers: dict[tuple[Headers, ...], int] = {}
        self._word_cubes: dict[tuple[int, int, int], Headers] = {}
        self._fields: dict[int, list[int]] = {}
        self._in_field: dict[int, dict[Match, Headers]] = {}
        self.decrements: dict[int, int] = {}
        """For a word that is a time to live, how often that has been decremented."""
        self.unknowns = Unknowns(self)
        tagged = self.of(ANY.where(f.VLAN_VID, f.VLAN_PRESENT, f.VLAN_PRESENT))
        self.real = tagged | self.of(Match(0, f.VLAN_BITS))
        """Without a VLAN header there is no id and no priority."""

    def more_variables(self, count: int, early: int = 0) -> list[Headers]:
        """New ones, below all others. The last `early` are above them, while there is room."""
        early = early if early <= len(self._early) else 0
        late = self._manager.add_vars(count - early)
        return [*map(self._manager.var, (*late, *(self._early.pop() for _ in range(early))))]

    def word(self, bits: Sequence[Headers]) -> int:
        """The number of the word with these bits, the lowest first."""
        number = self._numbers.setdefault(tuple(bits), len(self._words))
        if number == len(self._words):
            self._words.append(bits)
        return number

    def bits_of(self, word: int) -> Sequence[Headers]:
        """For each bit of a word other than `ENTERED`, where it is 1."""
        return self._words[word]

    def cube_of(self, word: int, value: int, mask: int) -> Headers:
        """Where a word has this value under the mask."""
        if word == ENTERED:
            return self.of(Match(value, mask))
        cube = self._word_cubes.get((word, value, mask))
        if cube is None:
            cube = self.all
            for place, bit in enumerate(self._words[word]):
                if mask >> place & 1:
                    cube &= bit if value >> place & 1 else ~bit
            self._word_cubes[word, value, mask] = cube
        return cube

    def _cube(self, value: int, mask: int) -> Headers:
        """Within one field."""
        cube = self._cubes.get((value, mask))
        if cube is None:
            # Addresses share their last bytes, so those are made first, and once.
            place = mask.bit_length() - 1
            split = place - (place - (mask & -mask).bit_length() + 1) % 8
            lower = (1 << split) - 1
            cube = self._cube(value & lower, mask & lower)
            for bit in range(split, place + 1):
                if mask >> bit & 1:
                    make = self._manager.var if value >> bit & 1 else self._manager.not_var
                    cube &= make(_VARIABLES[bit])
            self._cubes[value, mask] = cube
        return cube

    def _fields_in(self, mask: int) -> list[int]:
        if mask not in self._fields:
            self._fields[mask] = [field.bits for field in _LEVELS if mask & field.bits]
        return self._fields[mask]

    def of(self, match: Match) -> Headers:
        """The headers that fit a match."""
        value, mask = match
        headers = self.all
        for bits in reversed(self._fields_in(mask)):
            headers &= self._cube(value & bits, mask & bits)
        return headers

    def union(self, matches: Sequence[Match]) -> Headers:
        """The headers that fit any of these."""
        if len(matches) < 2:
            return self.of(matches[0]) if matches else self.none
        values, masks = zip(*matches, strict=True)
        used, shared = reduce(or_, set(masks)), reduce(and_, set(masks))
        varying = used ^ shared | reduce(or_, values) ^ reduce(and_, values)
        fields = self._fields_in(varying)
        if len(fields) != 1:
            return self.of(matches[0].without(sum(fields))) & self._union(matches, fields)
        # The same matches come back on every switch, and mostly differ at the end of one field.
        # Each union would copy the nodes of what is the same before that, so it is added last.
        bits = fields[0] & (1 << varying.bit_length()) - 1
        known = self._in_field.setdefault(bits, {})
        for match in set(matches).difference(known):
            known[match] = self._cube(match[0] & bits, match[1] & bits)
        differing = self.any_of(map(known.__getitem__, sorted(matches)))
        return self.of(matches[0].without(bits)) & differing

    def variables_of(self, bits: int) -> Headers:
        """Those of these bits, to quantify over."""
        return self.of(Match(bits, bits))

    def where(self, headers: Headers, field: Field, value: int) -> Headers:
        """What the set is for one value of a field, with that field left free."""
        if headers.node_var() is None:
            return headers
        one = self._cube(value << field.offset, field.bits)
        return headers.apply_exists(BooleanOperator.AND, one, self._cube(field.bits, field.bits))

    @cached_property
    def _possible_states(self) -> Headers:
        """The values of `ct_state` that a tracker gives, by ovs-fields(7)."""
        new, established, related, reply, invalid, tracked, _, _ = (
            self.of(ANY.where(f.CT_STATE, flag, flag)) for flag in CtState
        )
        valid = new & ~(established | reply) | ~new & (established | related)
        return tracked & invalid.ite(~(new | established | related | reply), valid)

    def in_possible_states(self, headers: Headers) -> Headers:
        """Without the values of `ct_state` that cannot be, unless the set is the same for all."""
        variables = self.variables_of(f.CT_STATE.bits)
        if headers.exists(variables) == headers:
            return headers
        headers &= self._possible_states
        regardless = headers.exists(variables)
        return regardless if regardless & self._possible_states == headers else headers

    def _meaningful(self, headers: Headers) -> Headers:
        """The headers that can be, so far as they bear on this set."""
        is_stateless = headers.exists(self.variables_of(f.CT_STATE.bits)) == headers
        return self.real if is_stateless else self.real & self._possible_states

    def _union(self, matches: Sequence[Match], fields: list[int]) -> Headers:
        """Field by field, which makes far fewer nodes on the way than match by match."""
        if not fields or not matches:
            return self.all if matches else self.none
        bits, cube = fields[0], self._cube
        if len(fields) == 1:
            return self.any_of([cube(value & bits, mask & bits) for value, mask in matches])
        groups: dict[tuple[int, int], list[Match]] = defaultdict(list)
        for match in matches:
            groups[match.value & bits, match.mask & bits].append(match)
        return self.any_of(
            [cube(*key) & self._union(each, fields[1:]) for key, each in groups.items()]
        )

    def any_of(self, sets: Iterable[Headers]) -> Headers:
        """The union of these."""
        parts = list(sets)
        while len(parts) > 1:
            odd = [parts.pop()] if len(parts) % 2 else []
            parts = [*map(or_, parts[::2], parts[1::2]), *odd]
        return parts[0] if parts else self.none

    @cached_property
    def _usual(self) -> list[Headers]:
        usual = (ANY.where(field, value) for field, values in _USUAL for value in values)
        first_host = (ANY.where(field, 1, 0xFF) for field in (f.NW_DST, f.NW_SRC))
        unicast = ANY.where(f.DL_DST, 0, 1 << 40)
        return [self.of(match) for match in (*usual, unicast, *first_host)]

    def example(self, headers: Headers, preferred: Iterable[Match] = ()) -> int:
        """One of them, as ordinary as can be. There must be one."""
        headers = self.unknowns.possibly(headers)
        for wish in (*map(self.of, preferred), *self._usual):
            if (fewer := headers & wish).satisfiable():
                headers = fewer
        header = 0
        while (variable := headers.node_var() or 0) in _BITS:
            one, zero = headers.cofactors() or (headers, headers)
            header |= (zero == self.none) << _BITS[variable]
            headers = one if zero == self.none else zero
        return header

    def matches(self, headers: Headers) -> Iterator[Match]:
        """Wide matches that together make up exactly these real headers. There may be very many."""
        headers = self.unknowns.possibly(headers)
        meaningful = self._meaningful(headers)
        allowed, left = headers | ~meaningful, headers & meaningful
        while left != self.none:
            self.spending.check("listing traffic")
            match = self._widened(self.example(left), allowed)
            yield match
            left &= ~self.of(match)

    def cover(self, headers: Headers, most: int) -> list[Match]:
        """Matches that cover all of a set and perhaps more, quickly. Past `most`, one for all."""
        found: list[Match] = []
        pending = [(headers, ANY)]
        while pending:
            headers, (value, mask) = pending.pop()
            if (variable := headers.node_var() or 0) in _BITS:
                bit = 1 << _BITS[variable]
                one, zero = headers.cofactors() or (headers, headers)
                pending += (one, Match(value | bit, mask | bit)), (zero, Match(value, mask | bit))
            elif headers.satisfiable():
                # A type cannot be matched in part, and the other fields depend on it.
                is_typed = mask & f.DL_TYPE.bits == f.DL_TYPE.bits
                found.append(Match(value, mask).without(0 if is_typed else ~f.DL_DST.bits))
                if len(found) > most:
                    return [ANY]
        return list(dict.fromkeys(found))

    def enclosing(self, headers: Headers) -> Match:
        """The narrowest match that covers all of a set, with prefixes for addresses."""
        headers = self.unknowns.possibly(headers)
        header, match = self.example(headers), ANY
        for field, _, _ in Match(0, _whole_fields(self._tested(headers, header), header)).fields():
            if not f.applies(field, match.exact(f.DL_TYPE), match.exact(f.NW_PROTO)):
                continue
            if headers.imp(self.of(Match(header & field.bits, field.bits))).valid():
                match = match.narrowed(Match(header & field.bits, field.bits))
            elif field is f.CT_STATE or _is_address(field):
                for place in reversed(range(field.offset, field.offset + field.width)):
                    bit = Match(header & 1 << place, 1 << place)
                    if headers.imp(self.of(bit)).valid():
                        match = match.narrowed(bit) if bit.value or _is_address(field) else match
                    elif _is_address(field):
                        break
        # These two would say nothing to a reader.
        if match.exact(f.VLAN_VID) == 0:
            match = match.without(f.VLAN_PCP.bits)
        is_any_state = f.CT_STATE.get(match.mask) == CtState.TRK
        return match.without(f.CT_STATE.bits) if is_any_state else match

    def _widened(self, header: int, allowed: Headers) -> Match:
        def fits(match: Match) -> bool:
            return self.of(match).imp(allowed).valid()

        tested = self._tested(allowed, header)
        support = _whole_fields(tested, header)
        match = Match(header & support, support)
        for field in _WIDENED_IN_TURN:
            if not match.mask & field.bits or _is_prerequisite(field, match):
                continue
            if fits(wider := match.without(field.bits)):
                match = wider
            elif field is f.CT_STATE or field is f.TCP_FLAGS:
                flags = _FLAGS_WIDENED_IN_TURN if field is f.CT_STATE else _TCP_FLAGS
                for flag in flags:
                    match = wider if fits(wider := match.without(flag << field.offset)) else match
            elif _is_address(field):
                low, high = 0, field.width
                while high - low > 1:
                    middle = (low + high) // 2
                    fewer = match.without((1 << middle) - 1 << field.offset)
                    low, high = (middle, high) if fits(fewer) else (low, middle)
                match = match.without((1 << low) - 1 << field.offset)
            elif field.notation is Notation.MAC or field in (f.TP_SRC, f.TP_DST):
                match = wider if fits(wider := match.without(field.bits & ~tested)) else match
        return match

    def _tested(self, headers: Headers, header: int) -> int:
        """The bits that decide whether this header is in the set."""
        tested = 0
        while (variable := headers.node_var() or 0) in _BITS:
            tested |= 1 << _BITS[variable]
            one, zero = headers.cofactors() or (headers, headers)
            headers = one if header >> _BITS[variable] & 1 else zero
        return tested


def _is_address(field: Field) -> bool:
    return field.notation in (Notation.IPV4, Notation.IPV6)


def _whole_fields(bits: int, header: int) -> int:
    """The fields that have any of these bits, and those that say what kind of packet it is."""
    bits |= f.DL_TYPE.bits | f.NW_PROTO.bits * f.applies(f.NW_PROTO, f.DL_TYPE.get(header), None)
    return sum(field.bits for field in _ORDER if bits & field.bits)


def _is_prerequisite(field: Field, match: Match) -> bool:
    others = [other for other, _, _ in match.fields() if other is not field]
    if field is f.VLAN_VID:
        return f.VLAN_PCP in others
    needs = {f.DL_TYPE: "dl_types", f.NW_PROTO: "nw_protos"}.get(field)
    return needs is not None and any(getattr(other, needs) for other in others)
