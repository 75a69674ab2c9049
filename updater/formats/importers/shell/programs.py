"""What is known of other programs: which only start another, and which cannot run ovs-ofctl.

A program that is in neither list might run it, and is refused.
"""

import re
from collections.abc import Sequence
from typing import NamedTuple


def _names(text: str) -> frozenset[str]:
    return frozenset(text.split())


SHELLS = frozenset(("sh", "bash", "dash", "ash", "ksh", "zsh"))
QUESTIONS = _names(
    "arping cmp curl diff egrep fgrep getent getopts grep hash id ls lsmod nc pgrep pidof ping "
    "ping6 stat type wget which "
)
"""Scripts ask these something, so their status is not presumed."""
FILE_WRITERS = _names("awk cp curl dd ln mv rm scp sed sort tar truncate wget ")
"""After one of these, a file that it names has unknown contents."""
_OTHERS = _names(
    "apt apt-get arp basename bc brctl bridge cd chmod chown clear column conntrack cut date df "
    "dhclient dirname dnf ebtables ethtool free head history hostname ifconfig ifdown ifup "
    "insmod ip ip6tables iperf iperf3 iptables jq kill killall less logger man mkdir modprobe "
    "more mount nano netstat nft nl ovn-nbctl ovn-sbctl ovs-appctl ovs-ctl ovs-dpctl ovs-vsctl "
    "ovsdb-client ovsdb-tool paste pkill popd ps pushd pwd readlink realpath rev rmdir rmmod "
    "route shopt sleep ss sync sysctl tail tc tcpdump top touch tput tr traceroute tunctl "
    "ulimit umask umount uname uniq usleep vconfig vi vim virsh wait wc whoami xxd yum "
)
_WITH_SUBCOMMANDS = {
    "docker": ("ps", "inspect", "images", "pull", "logs", "network"),
    "kubectl": ("get", "describe", "logs"),
    "systemctl": ("status", "is-active", "enable"),
}
_SERVICES = re.compile(r"openvswitch.*|ovs.*|network(?:ing|manager)?|docker|daemon-reload", re.I)
_CONTROLLER_API = re.compile(r"/(?:flow|group|meter)entry/|staticflow|staticentry|\"actions\"")
ANSWERS: dict[tuple[str, ...], str] = {
    ("which", "ovs-ofctl"): "ovs-ofctl",
    ("id", "-u"): "0",
    ("whoami",): "root",
}
"""What these print in a run that gets to change rules."""
_QUESTION_WORDS = re.compile(r"br-exists|show|list.*|get.*|find|status|is-active|inspect|-C")


class _Wrapper(NamedTuple):
    with_value: str = ""
    """The options that take a value."""
    operands: int = 0
    names_host: bool = False


_CONTAINER = _Wrapper("-u --user -e --env -w --workdir", 1, True)
_POD = _Wrapper("-n --namespace -c --container --context --kubeconfig", 1, True)
_WRAPPERS: dict[tuple[str, ...], _Wrapper] = {
    ("sudo",): _Wrapper("-u -g -p -C -D --user --group"),
    ("doas",): _Wrapper("-u"),
    ("env",): _Wrapper("-u -C"),
    **{(name,): _Wrapper() for name in ("command", "builtin", "nohup", "time", "setsid")},
    ("nice",): _Wrapper("-n"),
    ("stdbuf",): _Wrapper("-i -o -e"),
    ("timeout",): _Wrapper("-s -k", 1),
    ("sshpass",): _Wrapper("-p -f"),
    ("chroot",): _Wrapper("", 1),
    ("ip", "netns", "exec"): _Wrapper("", 1),
    ("nsenter",): _Wrapper("-t --target"),
    ("ssh",): _Wrapper("-b -c -D -E -e -F -i -J -L -l -m -O -o -p -R -S -W -w", 1, True),
    **{(name, "exec"): _CONTAINER for name in ("docker", "podman", "nerdctl", "crictl", "lxc")},
    ("docker", "compose", "exec"): _CONTAINER,
    ("docker-compose", "exec"): _CONTAINER,
    **dict.fromkeys((("kubectl", "exec"), ("oc", "exec"), ("oc", "rsh")), _POD),
}
WRAPPER_NAMES = frozenset(key[0] for key in _WRAPPERS)


class Wrapped(NamedTuple):
    """The command that another one starts."""

    words: Sequence[str]
    host: str
    """The machine or the container, if it is another."""
    is_source: bool
    """Whether a shell there reads the words again."""


def program_name(word: str) -> str:
    """Give the name without its folder, unless that makes it one of the user's own programs."""
    folder, _, name = word.lower().rpartition("/")
    if tool := re.fullmatch(r"(?:\w+\.)?(ovs-[a-z]+)(?:\.exe)?", name):
        return tool[1]
    return name if not folder or re.fullmatch(r"(?:/usr(?:/local)?)?/s?bin", folder) else word


def unwrap(words: Sequence[str]) -> Wrapped | None:
    """Take off `sudo`, `ssh HOST`, `docker exec NAME` or the like."""
    name = program_name(words[0])
    for key, wrapper in _WRAPPERS.items() if name in WRAPPER_NAMES else ():
        if key[0] != name:
            continue
        wanted, at, host = [*key[1:], *[""] * wrapper.operands], 1, ""
        while at < len(words):
            word = words[at]
            if word.startswith("-") or re.match(r"\w+=", word):
                at += word in wrapper.with_value.split()
            elif wanted and wanted[0] in ("", word):
                host = word.rpartition("@")[2] if not wanted.pop(0) else host
            else:
                break
            at += 1
        if not wanted:
            return Wrapped(words[at:], host * wrapper.names_host, name == "ssh")
    return None


def is_harmless(words: Sequence[str]) -> bool:
    """Tell whether a program surely changes no OpenFlow rule."""
    name = program_name(words[0])
    if name in ("awk", "sed", "ip", "ovs-appctl") and re.search(
        r"ofctl|system\s*\(|\bexec\b", " ".join(words[1:])
    ):
        return False
    if name == "mn":
        return not any(word.startswith(("--custom", "--pre", "--post")) for word in words)
    if name in ("curl", "wget") and _CONTROLLER_API.search(" ".join(words)):
        return False
    if name in ("systemctl", "service") and any(map(_SERVICES.fullmatch, words[1:])):
        return True
    if name in _WITH_SUBCOMMANDS:
        return any(word in _WITH_SUBCOMMANDS[name] for word in words[1:2])
    return name in _OTHERS or name in QUESTIONS or name in FILE_WRITERS


def is_question(words: Sequence[str]) -> bool:
    """Tell whether a harmless program is run for its answer."""
    return program_name(words[0]) in QUESTIONS or any(map(_QUESTION_WORDS.fullmatch, words[1:]))
