"""The files that a script writes and reads. No real one is ever opened."""

from collections import deque
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from posixpath import basename, normpath

from updater.formats.importers.listing import Listing
from updater.formats.importers.ofctl_commands import UNKNOWN
from updater.formats.importers.shell.expansion import Expander
from updater.formats.importers.shell.state import Chunks, Streams, lines_of, unknown_value


class Files:
    """Those that the script has written, and those that the user gave along with it."""

    def __init__(self, listing: Listing, words: Expander) -> None:
        self._listing = listing
        self._words = words
        self._written: dict[tuple[str, str], Chunks] = {}
        self._read: set[tuple[str, str]] = set()

    def read(self, name: str) -> Chunks | None:
        """Give a file's text, if it is known."""
        key, line = self._key(name), self._words.line
        self._read.add(key)
        chunks = [] if name == "/dev/null" else self._written.get(key)
        if chunks is None:
            files = self._listing.other_files
            found = [each for each in files if basename(each) == basename(name)]
            if len(found) != 1 or found[0] == self._listing.check.file:
                return None
            self._listing.used_files.add(found[0])
            return [(line, files[found[0]])]
        self._words.budget.spend(line, len(chunks) // 16, sum(len(x) for _, x in chunks))
        return list(chunks)

    def unread_rules(self) -> Iterator[tuple[int, str]]:
        """Give the line and the name of each written file with rules that nothing has read."""
        for key, chunks in self._written.items():
            if key not in self._read and key[1] != "/dev/null":
                lines = (line for line, text in chunks if "actions=" in text or "ofctl " in text)
                yield from ((line, key[1]) for line in islice(lines, 1))

    def read_or_unknown(self, name: str) -> Chunks:
        """Give a file's text, or a line that stands for it."""
        chunks = self.read(name)
        return self._unknown(name) if chunks is None else chunks

    def opened(self, name: str, appends: bool) -> Chunks:
        """Give the list that takes what is written to a file."""
        chunks = (
            self.read_or_unknown(name) if appends and self._key(name) not in self._written else []
        )
        self._read.discard(self._key(name))
        if self._words.doubt:
            chunks = self._unknown(name)
        elif appends:
            chunks = self._written.get(self._key(name), chunks)
        self._written[self._key(name)] = chunks
        return chunks

    def spoil(self, name: str) -> None:
        """Note that a program may have changed a file."""
        self._written[self._key(name)] = self._unknown(name)

    def temporary(self, chunks: Chunks) -> str:
        """Name a new file with this text."""
        name = f"/dev/fd/{len(self._written)}"
        self._written[self._key(name)] = chunks
        return name

    def redirected(self, streams: Streams, operator: str, target: str) -> Streams:
        """Apply a redirection other than a here-document."""
        if operator == "<<<":
            return replace(streams, stdin=deque(lines_of([(self._words.line, f"{target}\n")])))
        if operator in ("<", "0<"):
            return replace(streams, stdin=deque(lines_of(self.read_or_unknown(target))))
        if operator in (">", "1>", ">|", "&>", ">>", "1>>", "&>>"):
            return Streams(streams.stdin, self.opened(target, ">>" in operator), "a file")
        if operator in (">&", "1>&") and target == "2":
            return replace(streams, stdout=None)
        if operator in ("<&", "0<&", "<>"):
            return replace(streams, stdin=deque(self._unknown(f"{operator}{target}")))
        if not operator.endswith("&"):
            self.spoil(target)
        return streams

    def _unknown(self, name: str) -> Chunks:
        return [(self._words.line, unknown_value(f"the file {name}") + "\n")]

    def _key(self, name: str) -> tuple[str, str]:
        return self._words.scope.host, name if UNKNOWN in name else normpath(name)
