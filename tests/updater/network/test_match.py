from hypothesis import given, settings
from hypothesis import strategies as st

from updater.analysis.witness import find_header
from updater.network.index import MatchIndex, widest
from updater.network.match import Match

BITS = st.integers(0, 63)
MATCHES = st.builds(lambda value, mask: Match(value & mask, mask), BITS, BITS)
quick = settings(derandomize=True, max_examples=150, deadline=None)


def headers(*matches):
    return {header for header in range(64) for match in matches if match.accepts(header)}


@quick
@given(MATCHES, MATCHES)
def test_matches_behave_as_the_sets_that_they_stand_for(a, b):
    assert a.overlaps(b) == bool(headers(a) & headers(b))
    assert a.covers(b) == (headers(a) >= headers(b))
    assert not a.overlaps(b) or headers(a.narrowed(b)) == headers(a) & headers(b)


@quick
@given(st.lists(MATCHES, unique=True, min_size=1), MATCHES)
def test_the_index_finds_what_a_scan_finds_as_entries_come_and_go(matches, query):
    index = MatchIndex()
    for match in matches:
        index.overlapping(query)
        index.add(match, match)
    index.remove(matches[0], matches[0])
    assert sorted(index.overlapping(query)) == sorted(m for m in matches[1:] if m.overlaps(query))
    assert sorted(index.covering(query)) == sorted(m for m in matches[1:] if m.covers(query))
    assert headers(*widest(matches)) == headers(*matches)


@quick
@given(MATCHES, st.lists(MATCHES), BITS)
def test_a_header_outside_the_holes_is_found_whenever_there_is_one(match, holes, prefer):
    left = headers(match) - headers(*holes)
    assert find_header(match, holes, prefer) in (left or {None})
