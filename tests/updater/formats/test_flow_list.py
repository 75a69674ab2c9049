import pytest

from updater.formats.errors import InputError
from updater.formats.flow_list import parse_addresses, parse_flow_list
from updater.formats.ofctl.matches import parse_match

V4 = "tcp,nw_src=192.0.2.1,nw_dst=100.96.0.7,tp_src=80,tp_dst=4000"
V6 = "tcp6,ipv6_src=2001:db8::1,ipv6_dst=fe80::7,tp_src=80,tp_dst=4000"


@pytest.mark.parametrize(
    ("line", "flow"),
    [
        ("ESTAB 0 0 192.0.2.1:80 100.96.0.7:4000", V4),
        ('ESTAB 0 0 192.0.2.1%eth0:80 100.96.0.7:4000 users:(("nginx",pid=7,fd=3))', V4),
        ("0 0 [::ffff:192.0.2.1]:80 [::ffff:100.96.0.7]:4000", V4),
        ("tcp 0 0 192.0.2.1:80 100.96.0.7:4000 ESTABLISHED", V4),
        ("udp ESTAB 0 0 192.0.2.1:80 100.96.0.7:4000", V4.replace("tcp", "udp")),
        ("ESTAB 0 0 [2001:db8::1]:80 [fe80::7]%eth0:4000", V6),
        ("tcp6 0 0 2001:db8::1:80 fe80::7:4000 ESTABLISHED", V6),
    ],
)
def test_a_socket_is_a_flow_each_way(line, flow):
    head = "State Recv-Q Send-Q Local Address:Port Peer Address:Port Process\r\n"
    back = flow.replace("src", "was").replace("dst", "src").replace("was", "dst")
    text = f"{head}LISTEN 0 128 *:22 *:*\r\n{line}\r\n"
    assert parse_flow_list(text, "ss.txt") == [parse_match(flow), parse_match(back)]


def test_each_bad_line_is_named():
    text = "10.0.0.1\n10.0.0.0/8\nESTAB 0 0 10.0.0.1:ssh 10.0.0.2:4000\nESTAB 0 0 10.0.0.1:22\n"
    with pytest.raises(InputError) as caught:
        parse_flow_list(text, "ss.txt")
    lines = str(caught.value).splitlines()
    assert [line.split(" ")[0] for line in lines] == ["ss.txt:2:", "ss.txt:3:", "ss.txt:4:"]
    assert "not prefixes" in lines[0]
    assert "ss -tn" in lines[1]


@pytest.mark.parametrize(
    "text",
    [
        "IP address\n10.0.0.1\n::1\n",
        '"10.0.0.1", "::1",',
        "10.0.0.1/32 ::1/128",
        "- 10.0.0.1:443\n- [::1]:443",
        "```\n10.0.0.1;\n::1 # local\n```",
    ],
)
def test_addresses_read_the_same_however_they_are_listed(text):
    assert parse_addresses(text, "f") == parse_addresses("10.0.0.1\n::1", "f")


@pytest.mark.parametrize("text", ["", "10.0.0.1/24", "010.0.0.1", "3 10.0.0.1", "10.0.0.1\nip\n"])
def test_what_may_not_be_an_address_is_refused(text):
    with pytest.raises(InputError):
        parse_addresses(text, "f")
