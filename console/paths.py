"""Where things are. Importing this creates nothing."""

import hashlib
import os
from pathlib import Path

_PACKAGE = Path(__file__).resolve().parent
_LONGEST_SOCKET_PATH = 100


def _bundled(name: str) -> Path:
    """A folder that is inside the package in a wheel, and beside it in a checkout."""
    return _PACKAGE / name if (_PACKAGE / name).is_dir() else _PACKAGE.parent / name


def _data_folder() -> Path:
    default = Path(os.environ.get("XDG_DATA_HOME") or "~/.local/share") / "cutover"
    return Path(os.environ.get("CUTOVER_DATA") or default).expanduser().resolve()


def _redis_socket(data: Path) -> Path:
    """In the data folder, unless the path is too long for a socket or awkward in a URL."""
    path = data / "run" / "redis.sock"
    if len(bytes(path)) <= _LONGEST_SOCKET_PATH and not set("?#%;") & set(str(path)):
        return path
    name = f"cutover-{os.getuid()}-{hashlib.sha256(bytes(data)).hexdigest()[:16]}"
    return Path("/tmp") / name / "redis.sock"


TEMPLATES = _bundled("templates")
EXAMPLES = _bundled("examples")
STATIC = _PACKAGE / "static"

DATA = _data_folder()
DATABASE = DATA / "cutover.sqlite3"
SECRET_KEY = DATA / "secret-key"
LOCK = DATA / "serve.lock"
DEMO_MARK = DATA / "demo"
REDIS_SOCKET = _redis_socket(DATA)
