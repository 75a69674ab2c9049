"""The configurations that the demo offers."""

from dataclasses import dataclass

from console import paths
from updater.formats.text import read_text


@dataclass(frozen=True)
class Example:
    """One file of examples/demo."""

    name: str
    text: str

    @property
    def purpose(self) -> str:
        """Its first line, which is a comment."""
        return self.text.partition("\n")[0].removeprefix("# ")


def is_demo() -> bool:
    """Whether the data folder is a demo's."""
    return paths.DEMO_MARK.exists()


def demo_examples() -> list[Example]:
    """The first is where the demo starts. There are none outside the demo."""
    files = sorted((paths.EXAMPLES / "demo").glob("*.yaml")) if is_demo() else []
    return [Example(path.name, read_text(path)) for path in files]
