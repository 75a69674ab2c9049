"""Telling the lines of a capture apart: prompts, logs, dumps, and output that only looks so."""

import re

_I = re.IGNORECASE
PROMPT = re.compile(
    r"(?:\([\w .@-]{1,60}\)\s*){0,2}(?:"
    r"\[?[\w.-]{1,60}@(?P<host>[\w.-]{1,100}+)[^$#%>=]{0,200}?[$#%>]"
    r"|\[[^\]=]{1,200}\]\s?[$#]|(?P<mininet>(?:mininet|containernet)[\w-]{0,9})>|ps [^>]{1,200}>"
    r"|(?:[\w.-]{1,60}(?::[\w~/. -]{0,100})?|[~/][\w~/.-]{0,100} ?)[$#%](?=\s|$)"
    r"|[\w.-]{1,60}:[\w~/.-]{1,100} [$#](?=\s|$)"
    r"|(?:\u2514\u2500)?(?:[$%](?=\s|$|sudo|ovs-)|[\u276f\u03bb])|\u2514\u2500#"
    r"|\u279c\s+\S+(?: git:\(\S+\)(?: \u2717)?)?)\s*",
    _I,
)
LOG = re.compile(
    r"[IWEF]\d{4} \d\d:|\[?\d{4}[-/]\d\d[-/]\d\d[ T_]\d\d|[a-z]{3} [ \d]?\d \d\d:\d\d"
    r"|\[?\d\d:\d\d:\d\d|\[\s*\d+\.\d+\]|time=\"|\[pod/"
    r"|\[?(?:debug|info|warn(?:ing)?|error)\b[\]: \[]|[\w.-]+[_-]\d+ +\| "
    r"|\++ (?!\s*(?:cookie|table|priority)=)",
    _I,
)
LOGGED = re.compile(
    r"(?<![\w-])(?:(?P<command>ovs-ofctl['\",]*\s)|cookie=0x\w+,\s|(?:nx|ofp)st_\w+ reply"
    r"|(?:duration|group_id|table|priority)=(?=.*actions=))",
    _I,
)
REPLY = re.compile(r"(?:ofpst|nxst|ofpt)_(\w+?)(?:_reply| reply)?\s(?:\(OF1\.(\d)\))?.*xid=", _I)
FAILURE = re.compile(
    r"(?:\S*/)?ovs-ofctl: |ofpt_error|sudo: |(?:-?bash|sh|zsh): |.{0,60}: command not found", _I
)
BANNER = re.compile(r"\*\*\*\s*(\S+(?=\s+-)|\S*\d)\s*-*")
INTERRUPTION = re.compile(
    r"\^C|killed|terminated|alarm clock|.{0,80}(?:unexpected EOF|broken pipe|connection reset).*",
    _I,
)
PORT = re.compile(r"(\d{1,5}|local)\((.+)\):\s*addr:", _I)
NODE = re.compile(r"([\w.-]+)(\s+lo:)?((?:\s+[\w.-]+:[\w.-]*)*)", _I)
LINK = re.compile(r"([\w.-]+)\s*<->\s*([\w.-]+)(?:\s*\(.*\))?")
OWN_COOKIE = re.compile(r"cookie=0xc07e[0-9a-f]{12},\s", _I)
"""As a dump has it. Such a rule is Cutover's own, and no part of a configuration."""
COUNTERS = re.compile(r"\b(?:duration|n_packets)\s*=", _I)
RULE = re.compile(r"(?:^|[\s,])actions?\s*=|^(?:group_id|meter|cookie|priority|table)\s*=", _I)
WATCH_HEADER = re.compile(r"every \d+[.,]\ds: ", _I)
PROSE = re.compile(r"[^\W\d][\w ,.'\"()/:!?`*-]*|[-=*_~+]{2}[\w =*~+.:-]*")
_BRIDGE = r"(?:switch |bridge )?(s[0-9]+|br[0-9-][\w-]*+)"
HEADING = re.compile(rf"{_BRIDGE}:|[-=]{{2,}}+ ?{_BRIDGE} ?[-=]{{2,}}+", _I)
"""Above a switch's rules, as in `s1:` or `== br0 ==`."""
NAMING_COMMENT = re.compile(rf"(?:#++ ?)?{_BRIDGE}(?: flows)?:?", _I)
PARTING_COMMENT = re.compile(
    r"#++ ?(?:on )?(?:(?:host|node|compute|master|worker|switch|bridge)[\w -]{0,20}"
    r"|(?:before|after)\b.{0,40}):?",
    _I,
)
"""Between dumped rules, this says that another dump begins."""
PIPED = re.compile(r"(?:\|\s*|^[#+]++ ?)([ef]?grep|head|tail|awk|sed)(?![\w-])")
NARROWED = re.compile(r"dump-flows\s(?:[^|=]{0,80}[\s'\"])?([a-z_]\w*=[^\s'\"`]+)")
"""A filter in a mention of a dump that is not followed as a command."""
EXCERPT = re.compile(
    r"\b(?:excerpt|snippet|partial (?:dump|output)|subset of|some of the (?:flows|rules)"
    r"|relevant (?:flows?|rules?|parts?|lines|entries))\b",
    _I,
)
LOG_SOURCE = re.compile(
    r"[a-z]{3} [ \d]?\d \d\d:\d\d:\d\d (\S+) |\[pod/([^/\]]+)|([\w.-]+[_-]\d+) +\| ", _I
)
NOT_DONE = re.compile(r"\b(?:fail|error|unable|cannot|could not|would|dry.run|skip|reject)", _I)
NOT_ADDED = re.compile(r"\b(?:del(?:et|\b)|remov|modif|stale|expir|missing|ofpt_|nxt_)", _I)
FLATTENED = re.compile(r"(?:\\[rn]|\s)++(?=cookie=0x\w+, duration=)")
ROOT_DUMP = re.compile(
    r"^# ?(?:sudo )?ovs-ofctl .*dump-flows.*\n ?(?:cookie=|(?:NX|OFP)ST_FLOW)", re.MULTILINE
)
"""Shows that `#` is the file's prompt, and no mark of a comment."""
EXPORTED_EMPTY = re.compile(r"# ovs-ofctl dump-flows \S+\s*")
"""The whole of the file that `export` writes for a switch with no flow entries."""
ROOT_COMMAND = re.compile(r"# ?((?:sudo )?ovs-ofctl .*)")
DUMPED_RULE = re.compile(r"\s*cookie=\w+, duration=", _I)
DUMP_START = re.compile(r"\s*(?:cookie=\w+, duration=|(?:nx|ofp)st_flow)", _I)
HERE_DOCUMENT = re.compile(r"(?<!<)<<-?\s*['\"\\]?(\w+)")
SHELL_START = re.compile(
    r"(?:sudo|sh|ssh|docker|podman|kubectl|oc|watch|dpctl|\S*ovs-\w+)\s|.*\bovs-ofctl\s",
    _I,
)
SHELL_WORD = re.compile(
    r"(?:echo|printf|set|sleep|cd|exit|clear|for|while|if|export|cat)(?:\s|$)"
    r"|ip (?:link|addr|netns)|(?-i:(?!ACTIONS?=)[A-Z_]+)=(?!.*actions=)",
    _I,
)
ROOT_PROMPT = re.compile(
    r"#\s*((?:(?:sudo|ssh|docker|podman|kubectl|oc|watch|ip)\s.*)?(?:\S*/)?ovs-ofctl\s.*\b"
    r"(?:dump-\S+|show)\s.*|(?:sudo )?(?:ovs-(?:vsctl|appctl|dpctl)) .*)",
    _I,
)
STARTS_RULE = re.compile(r"(?:cookie|group_id|meter)\s*=|type=(?:drop|dscp)", _I)

_USE_DUMP = "use ovs-ofctl dump-flows"
NOT_RULES = (
    (
        re.compile(r'flow: .*in_port=|bridge\(".*"\)$|final flow: |datapath actions: ', _I),
        f"this is an ofproto/trace of one packet, not a list of rules; {_USE_DUMP}",
    ),
    (
        re.compile(r".*\bpackets:\d+, bytes:\d+, used:|(?:ufid:\S+ )?recirc_id\(\w+\),", _I),
        f"these are datapath cache entries, not OpenFlow rules; {_USE_DUMP}",
    ),
    (
        re.compile(r"(?:table_id=\d+, )?duration=\d+s, n_packets=.*[^ ]actions=", _I),
        f"this is ovs-appctl bridge/dump-flows, which has hidden rules and no cookies; {_USE_DUMP}",
    ),
    (
        re.compile(r"[-+<>]\s*(?:cookie|table|priority)=|@@ -\d", _I),
        "this is the difference of two dumps, not a list of rules; give the new dump whole",
    ),
    (
        re.compile(r"(?:[\w./-]+:)?\d+[:-]\s*(?:cookie|table|priority)=", _I),
        "the dump went through grep, so rules may be missing; give all of it",
    ),
    (
        re.compile(r"[\w./-]+: +(?:cookie=\w+, duration=|(?:nx|ofp)st_flow)", _I),
        "a name stands before each line, as grep or a parallel ssh puts it; give one whole dump",
    ),
    (
        re.compile(r"event=(?:added|deleted|modified|initial)\b", _I),
        f"these are events of ovs-ofctl monitor, not a list of rules; {_USE_DUMP}",
    ),
)
"""Output that people take for a dump, each with what to say of it."""
