"""The public names of released commits, one a line, as `module:name(parameters)`.

`python -m tests.support.released_names COMMIT...` writes the list that test_aliases.py walks.
"""

import ast
import re
import subprocess
import sys
from pathlib import Path

LIST = Path(__file__).parents[1] / "released_names.txt"


def _git(*arguments):
    return subprocess.check_output(["git", *arguments], text=True)


def _signature(function):
    given = function.args
    names = [each.arg for each in given.posonlyargs + given.args if each.arg not in ("self", "cls")]
    keywords = [each.arg for each in given.kwonlyargs]
    return f"({','.join(names + ['*'] * bool(keywords) + keywords)})"


def _is_record(node):
    marks = " ".join(map(ast.unparse, node.decorator_list + node.bases))
    return "NamedTuple" in marks or ("dataclass" in marks and not node.bases)


def _members(node):
    fields = [each.target.id for each in node.body if isinstance(each, ast.AnnAssign)]
    yield node.name + (f"({','.join(fields)})" if _is_record(node) else "")
    for each in node.body:
        if isinstance(each, ast.FunctionDef) and each.name == "__init__":
            yield node.name + _signature(each)
        elif isinstance(each, ast.FunctionDef) and not each.name.startswith("_"):
            yield f"{node.name}.{each.name}{_signature(each)}"
        elif isinstance(each, ast.Assign) and not re.match(
            r"_|.* = (forms\.|_)", ast.unparse(each)
        ):
            # Django takes a form's fields out of its class.
            yield f"{node.name}.{ast.unparse(each.targets[0])}"


def _names(source):
    for node in ast.parse(source).body:
        if isinstance(node, ast.FunctionDef):
            yield node.name + _signature(node)
        elif isinstance(node, ast.ClassDef):
            yield from _members(node)
        elif isinstance(node, ast.Assign | ast.AnnAssign):
            target = node.targets[0] if isinstance(node, ast.Assign) else node.target
            yield from (each.id for each in ast.walk(target) if isinstance(each, ast.Name))


def released_names(commit):
    for path in _git("ls-tree", "-r", "--name-only", commit, "console", "updater").split():
        if path.endswith(".py") and "/migrations/" not in path:
            module = path.removesuffix(".py").removesuffix("/__init__").replace("/", ".")
            names = _names(_git("show", f"{commit}:{path}"))
            yield f"{module}:"
            yield from (f"{module}:{name}" for name in names if not name.startswith("_"))


if __name__ == "__main__":
    known = set(LIST.read_text().split()) if LIST.exists() else set()
    known.update(name for commit in sys.argv[1:] for name in released_names(commit))
    LIST.write_text("".join(f"{name}\n" for name in sorted(known)))
