"""The docs' examples, run as a user would: with a wheel's command, far from the checkout."""

import os
import re
import shutil
import signal
import subprocess
import sys
from itertools import filterfalse
from pathlib import Path
from urllib.parse import urlencode
from urllib.request import HTTPCookieProcessor, ProxyHandler, build_opener

import pytest
import yaml

import updater
from tests.support import command_reference
from tests.support.networks import EXAMPLES, ROOT, configuration, example_document
from tests.support.stack import ANY_PORTS, cutover
from updater.formats.properties.sentences import read_properties

PAGES = [*ROOT.glob("*.md"), *ROOT.glob("docs/**/*.md")]
PAGES.sort(key=lambda page: (page.stem != "tutorial", page))
BUILT_FROM = ["console", "updater", "frontend", "templates", "examples"]
MODULE = re.compile(r"# (updater/\S+\.py)\n")


def blocks(language):
    pattern = re.compile(rf"^```{language}\n(.*?)^```", re.DOTALL | re.MULTILINE)
    return [block for page in PAGES for block in pattern.findall(page.read_text())]


@pytest.mark.parametrize("block", blocks("yaml"), ids=lambda block: block.partition(":")[0])
def test_each_configuration_reads(block):
    part = yaml.safe_load(block)
    frame = example_document("triangle/direct") if "switches" not in part else {}
    network = configuration(frame | part)
    assert len(read_properties(network, "")) == len(part.get("properties", ()))


def test_each_link_leads_somewhere():
    for page in PAGES:
        for file, anchor in re.findall(r"\]\(([^)#:]*)#?([^):]*)\)", page.read_text()):
            target = page.parent / file if file else page
            assert target.exists(), (page.name, file)
            titles = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE) if anchor else []
            anchors = [re.sub(r"[^\w -]", "", x).lower().replace(" ", "-") for x in titles]
            assert anchor in ["", *anchors], (page.name, file, anchor)


def test_the_command_reference_is_current():
    advice = "run: python -m tests.support.command_reference"
    assert command_reference.PAGE.read_text() == command_reference.reference(), advice


def test_help_names_each_command_and_explains_each_option(tmp_path):
    named = set(re.findall(r"\w+", cutover(tmp_path, "--help").stdout))
    parsers = command_reference.parsers()
    assert set(parsers) <= named
    assert [
        (name, *each.option_strings)
        for name, parser in parsers.items()
        for each in command_reference.arguments_of(parser)
        if each.option_strings and not (each.help or each.choices or each.required)
    ] == []


def test_each_message_that_troubleshooting_quotes_is_one_of_ours():
    sources = (file for name in ("console", "updater") for file in (ROOT / name).rglob("*.py"))
    # A message may be written as several strings in a row.
    code = re.sub(r'"\s+f?"', "", "\n".join(file.read_text() for file in sources))
    quoted = re.findall(r'"([^"\n]+)"', (ROOT / "docs/troubleshooting.md").read_text())
    assert quoted
    assert [message for message in quoted if message not in code] == []


def test_each_name_of_the_front_door_is_documented():
    page = (ROOT / "docs/python.md").read_text()
    assert [name for name in updater.__all__ if not re.search(rf"`{name}[(`]", page)] == []


def test_each_path_that_a_page_names_exists():
    pattern = r"`((?:updater|console|tests|benchmarks|frontend|examples)/[\w/.-]*)`"
    named = {path for page in PAGES for path in re.findall(pattern, page.read_text())}
    assert [path for path in named if not (ROOT / path).exists()] == []


def extend(packages):
    """Makes the manual's additions, each a Python block that begins with its path."""
    for block in blocks("python"):
        if path := MODULE.match(block):
            (packages / path[1]).write_text(block)


def installed_wheel(folder):
    """Returns the `bin` of an environment that borrows only the dependencies from this one."""
    source, pip = folder / "source", [sys.executable, "-m", "pip", "--disable-pip-version-check"]
    for name in BUILT_FROM:
        ignored = shutil.ignore_patterns("node_modules", "static", "__pycache__")
        shutil.copytree(ROOT / name, source / name, ignore=ignored)
    for name in ("pyproject.toml", "README.md", ".gitignore"):
        shutil.copy(ROOT / name, source)
    subprocess.run([*pip, "wheel", "-q", "--no-deps", "-w", folder, source], check=True)
    shutil.rmtree(source)
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", folder / "env"], check=True)
    install = ["--python", folder / "env/bin/python", "install", "-q", "--no-deps"]
    subprocess.run([*pip, *install, *folder.glob("*.whl")], check=True)
    (site,) = folder.glob("env/lib/*/site-packages")
    (site / "dependencies.pth").write_text(str(Path(yaml.__file__).parents[1]))
    assert (site / "updater/py.typed").exists()
    extend(site)
    return folder / "env/bin"


def test_a_wheel_serves_its_pages_and_runs_every_example(tmp_path):
    tools, home = installed_wheel(tmp_path), tmp_path / "home"
    shutil.copytree(EXAMPLES, home / "examples")
    env = {"PATH": f"{tools}:{os.defpath}", "CUTOVER_DATA": str(home / "data")}
    options = {"env": env, "cwd": home, "text": True, "stdout": subprocess.PIPE}

    def run(*command):
        return subprocess.run(command, stderr=subprocess.STDOUT, check=False, **options)

    assert str(tools.parent) in run("python", "-c", "import console; print(console)").stdout
    with subprocess.Popen(["cutover", "demo", *ANY_PORTS], **options) as demo:
        try:
            password = demo.stdout.readline().split()[-1]
            url = env["CUTOVER_URL"] = re.search(r"http://[^/]+", demo.stdout.readline())[0]
            browser = build_opener(ProxyHandler({}), HTTPCookieProcessor()).open
            token = re.search(r'token" value="(\w+)', browser(f"{url}/login/").read().decode())[1]
            login = {"username": "admin", "password": password, "csrfmiddlewaretoken": token}
            assert b"Is it healthy?" in browser(f"{url}/login/", urlencode(login).encode()).read()
            assert b"WebSocket" in browser(f"{url}/static/cutover/main.js").read()

            for session in re.split(r"^\$ ", "".join(blocks("console")), flags=re.MULTILINE)[1:]:
                command, *expected = session.splitlines()
                result = run("sh", "-c", command)
                assert all(line in result.stdout for line in expected), (command, result.stdout)
                assert result.returncode == ("BROKEN" in session), (command, result.stdout)
            made = run("cutover", "token", "admin", "ci", "--role", "operator")
            env["CUTOVER_TOKEN"] = made.stdout.strip()
            for block in filterfalse(MODULE.match, blocks("python")):
                result = run("python", "-c", block)
                assert (result.returncode, bool(result.stdout)) == (0, True), result.stdout
        finally:
            demo.send_signal(signal.SIGINT)
