"""Whatever the text, a reader gives a value or a message with its place.

`python -m tests.updater.formats.test_fuzzing SECONDS` runs the same for longer.
"""

import sys
import time
from random import Random

from tests.support.networks import EXAMPLES
from tests.updater.formats import (
    test_captures,
    test_configuration_file,
    test_other_tools,
    test_patching,
    test_scripts,
)
from updater.formats.config.configuration_file import format_configuration
from updater.formats.config.stored import load_configuration
from updater.formats.errors import InputError
from updater.formats.flow_list import parse_addresses, parse_flow_list
from updater.formats.importers.assembly import assemble
from updater.formats.importers.sources import Source

NETWORK = test_patching.NETWORK
COMMANDS = [test_patching.random_command(Random(seed)) for seed in range(60)]
SEEDS = [
    [
        test_scripts.script(text).text.replace(" s1 ", " s1 actions=note:")
        for text in test_scripts.FOLLOWED
    ],
    [text.replace("br0", "s1") for text in test_captures.SAME],
    [*test_other_tools.SAMPLES.values(), test_other_tools.KYTOS, test_other_tools.NET],
    [test_other_tools.ADD * 2, test_configuration_file.FILE],
    [(EXAMPLES / "pipeline/before.yaml").read_text(), format_configuration(NETWORK)],
    [f"ovs-ofctl {' '.join(x).replace(' br', ' s1')} <<E\n{stdin}\nE" for x, stdin in COMMANDS],
]
JUNK = [*"{}[]()\"',:=/\\\n\t-\0\xb2$`|&;<>#*!% \ud800\x85\u0663", "null", "9" * 5000, "0x", "->"]
JUNK += ["$(", "${", "$((", "<<", "&a ", "*a", "? ", '""', "\\u0000", "\\ud800", "do ", "..."]


def mutated(random):
    text = random.choice(random.choice(SEEDS))
    for _ in range(random.choice([1, 1, 1, 2, 4])):
        at, other = random.randrange(len(text) + 1), random.choice(random.choice(SEEDS))
        start = random.randrange(len(other))
        piece = random.choice(
            ["", random.choice(JUNK), other[start : start + random.randrange(60)]]
        )
        text = text[:at] + piece + text[at + random.choice([0, 0, 1, 3, 12]) :]
    return text


def is_accepted(random):
    text = mutated(random)
    try:
        if random.random() < 0.03:
            return bool(random.choice([parse_addresses, parse_flow_list])(text, "s1"))
        current, patch = random.choice([NETWORK, None]), random.random() < 0.5
        read = assemble([Source("s1", text)], current, offline=True, patch=patch)
        whole = read.completed(NETWORK.rules)
        assert load_configuration(format_configuration(whole).encode().decode()) == whole
    except InputError as error:
        problems = error.problems
    except Exception as error:
        raise AssertionError(ascii(text)) from error
    else:
        return True
    assert all(each.file == "s1" and each.cause for each in problems), ascii(text)
    return False


def test_mutated_files_are_read_or_refused():
    assert 50 < sum(is_accepted(Random(seed)) for seed in range(800)) < 700


if __name__ == "__main__":
    count = 0
    while time.process_time() < float(sys.argv[1]):
        count += 1
        is_accepted(Random(1000 + count))
    print(f"{count} files")
