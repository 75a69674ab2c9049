"""Every limit of the readers of files. Past one, a file is refused at once, with its line.

Each is well above what real networks bring, and low enough that a small file cannot take much
time or memory. The table in docs/configuration.md lists them, and a test keeps it true.
"""

MAX_FILE_BYTES = 256 * 2**20
MAX_FILES = 1000
MAX_RULES = 2_000_000
"""Rules and commands in one file."""
LONGEST_RULE = 100_000
"""Characters in a rule, a line of a capture, or a value in a script."""
MAX_DEPTH = 20
"""Lists and mappings inside one another."""
MAX_VALUES = 5_000_000
"""Values in a YAML or JSON file, counting what aliases stand for."""
MAX_ALIASED_VALUES = 500_000
"""Values that YAML aliases add to those that are written out."""
MAX_ALIASED_CHARACTERS = 64_000_000
MAX_SCRIPT_BYTES = 8 * 2**20
"""Of a script that needs the shell's grammar. A plain list of commands may be as large as any."""
MAX_SCRIPT_STEPS = 250_000
"""Statements and words that following a script may take, with its loops unrolled."""
MAX_SCRIPT_CHARACTERS = 64_000_000
"""Of all the text that a script's variables, loops and files expand to."""
MAX_SCRIPT_DEPTH = 60
"""Statements, calls and substitutions inside one another."""
MAX_PROBLEMS = 1000
"""Problems, or lines passed over, that are listed for one file."""
MAX_REPLAY_STEPS = 500_000
"""For one recording of a terminal. It is hours of typing, and takes some seconds."""
