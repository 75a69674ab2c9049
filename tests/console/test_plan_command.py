import json

from tests.support.networks import EXAMPLES
from tests.support.stack import cutover

NORTH, SOUTH = (EXAMPLES / "two-forks" / f"{name}.yaml" for name in ("north", "south"))


def test_it_prints_steps_that_ovs_ofctl_accepts_and_needs_no_data_folder(tmp_path, ovs):
    result = cutover(tmp_path / "data", "plan", NORTH, SOUTH, "--json")
    steps = json.loads(result.stdout)["steps"]

    assert (result.returncode, result.stderr) == (0, "")
    assert {step["kind"] for step in steps} == {"add", "modify", "delete", "delay", "all"}
    assert all(first < step["id"] for step in steps for first in step["after"])
    assert {step["seconds"] for step in steps if step["kind"] == "delay"} == {0.25}
    rules = [step["rule"] for step in steps if "rule" in step]
    parsed = ovs.run("ovs-ofctl", "-O", "OpenFlow13", "parse-flows", "-", stdin="\n".join(rules))
    assert parsed.count("OFPT_FLOW_MOD") == len(rules)
    assert not (tmp_path / "data").exists()


def test_bad_input_exits_with_2_and_names_file_and_line(tmp_path):
    new = tmp_path / "new.yaml"
    new.write_text("rules:\n  west:\n    - tp_dst=22,actions=drop\n  wset: []\n")
    for command in (["plan", NORTH, new], ["plan", NORTH, new, "--json"]):
        result = cutover(tmp_path, *command)
        assert result.returncode == 2
        assert [line.split(": ")[0] for line in result.stderr.splitlines()] == [
            f"{new}:3",
            f"{new}:4",
        ]
    assert len(json.loads(result.stdout)["errors"]) == 2


def test_missing_files_and_unknown_words_exit_with_2(tmp_path):
    for command, cause in (
        (["plan", NORTH, "none.yaml"], "none.yaml: cannot be read"),
        (["plan", NORTH, SOUTH, "--consistency", "perfect"], "invalid choice"),
        (["serve", "--http", "8000"], "is not HOST:PORT"),
        (["plna"], "Did you mean plan?"),
    ):
        result = cutover(tmp_path, *command)
        assert (result.returncode, cause in result.stderr) == (2, True), result.stderr


def test_apply_without_a_server_says_so(tmp_path):
    result = cutover(tmp_path, "apply", NORTH, "--yes")
    assert result.returncode == 1
    assert "Start 'cutover serve'" in result.stderr


def test_it_compares_the_levels_and_takes_a_mechanism(tmp_path):
    costs = json.loads(cutover(tmp_path, "plan", NORTH, SOUTH, "--compare", "--json").stdout)
    assert [
        (c["consistency"], c["mechanism"], c["extra_rules"] > 0) for c in costs["comparison"]
    ] == [
        ("eventual", "unordered", False),
        ("drop-free", "add-before-remove", False),
        ("loop-free", "forest", False),
        ("per-packet", "hybrid", True),
        ("per-flow", "sard", True),
    ]
    assert "(loop-free)" in cutover(tmp_path, "plan", NORTH, SOUTH, "--mechanism", "tree").stdout
    for options, cause in (
        (["--mechanism", "pure-extension"], "does not fit"),
        (["--mechanism", "tree", "--consistency", "per-packet"], "is only loop-free"),
    ):
        result = cutover(tmp_path, "plan", NORTH, SOUTH, *options)
        assert (result.returncode, cause in result.stderr) == (2, True), result.stderr
