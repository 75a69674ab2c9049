"""Random rules in the spellings of ovs-ofctl, with every field and action of Open vSwitch 3.1.

The names, widths and prerequisites are written out from ovs-fields(7), apart from our own tables,
so that a mistake in those shows.
"""

from ipaddress import IPv4Address, IPv6Address

# NAME:BITS, then `m` if it takes a mask, `w` if it can be set, and `e`, `4` or `6` for addresses.
_ANYWHERE = (
    "in_port:16:w metadata:64:mw tun_id:64:mw tun_src:32:mw4 tun_dst:32:mw4 pkt_mark:32:mw "
    "tun_ipv6_src:128:mw6 tun_ipv6_dst:128:mw6 tun_gbp_id:16:mw tun_gbp_flags:8:w conj_id:32: "
    "eth_src:48:mwe dl_dst:48:mwe ct_zone:16: ct_mark:32:m ct_label:128:m reg0:32:mw reg7:32:mw "
    "reg15:32:mw xreg2:64:mw xreg6:64:mw xxreg2:128:mw actset_output:15: tun_metadata0:32:mw"
)
_IP = " ip_dscp:6:w nw_ecn:2:w nw_ttl:8:w"
_IPV4 = _IP + " ip_src:32:mw4 nw_dst:32:mw4"
_IPV6 = _IP + " ipv6_src:128:mw6 ipv6_dst:128:mw6 ipv6_label:20:mw"
_ARP = " arp_op:8:w arp_spa:32:mw4 arp_tpa:32:mw4 arp_sha:48:mwe arp_tha:48:mwe"
_TRACKED = "ct_state=+trk+est-inv,ct_nw_proto=6,"
_KINDS = {
    "": "",
    "dl_vlan=5": " vlan_pcp:3:w",
    "arp": _ARP,
    "rarp": _ARP,
    "ip,nw_frag=not_later": _IPV4,
    "ipv6,ip_frag=yes": _IPV6,
    "tcp,tcp_flags=+syn-ack": _IPV4 + " tcp_src:16:mw tcp_dst:16:mw",
    "udp6": _IPV6 + " udp_src:16:mw udp_dst:16:mw",
    "sctp": _IPV4 + " sctp_src:16:mw sctp_dst:16:mw",
    "icmp": _IPV4 + " icmp_type:8:w icmp_code:8:w",
    "icmp6": _IPV6 + " icmpv6_type:8:w icmpv6_code:8:w",
    "icmp6,icmp_type=135,icmp_code=0": " nd_target:128:mw6 nd_sll:48:mwe nd_reserved:32:w",
    "icmp6,icmp_type=136,icmp_code=0": " nd_tll:48:mwe nd_options_type:8:w",
    "mpls": " mpls_label:20:w mpls_tc:3:w mpls_bos:1: mpls_ttl:8:w",
    "dl_type=0x894f,nsh_mdtype=1": " nsh_flags:8:w nsh_ttl:6:w nsh_np:3: nsh_spi:24:w nsh_si:8:w"
    " nsh_c1:32:w nsh_c2:32:w nsh_c3:32:w nsh_c4:32:w",
    _TRACKED + "tcp": _IPV4 + " ct_nw_src:32:m4 ct_nw_dst:32:m4 ct_tp_src:16:m ct_tp_dst:16:m",
    _TRACKED + "tcp6": _IPV6 + " ct_ipv6_src:128:m6 ct_ipv6_dst:128:m6",
}
_HASHED = ("eth_src", "nw_src", "nw_dst", "symmetric_l4", "symmetric_l3l4+udp", "symmetric_l3")
_ANY_PACKET = (
    *("output:{port}", "{port}", "in_port", "LOCAL", "normal", "flood", "all", "table", "exit"),
    *("output:{narrow}", "output(port={port},max_len=2{n})", "controller", "controller:{n}"),
    *("controller(reason=no_match,id={n})", "controller(userdata=0{d}.ff,pause,max_len={n})"),
    *("controller(meter_id=1,reason=group)", "enqueue({port},{n})", "set_queue:{n}", "pop_queue"),
    *("resubmit:{port}", "resubmit(,{n})", "resubmit({port},{n})", "group:1", "ct_clear"),
    *("note:0{d}.02.03", "note:01.02.03.04.05.06.0{d}", "set_tunnel:{n}", "set_tunnel64:{n}"),
    *("mod_dl_src:02:00:00:00:00:0{d}", "clone({inner})", "push:{part}", "pop:{target}"),
    *("{set}", "{set}", "{set}", "{masked}", "{load}", "{load}", "{load_all}", "{move}", "{move}"),
    *("learn({learn})", "learn({learn})", "check_pkt_larger({n})->reg3[{d}]"),
    "sample(probability=1{n},collector_set_id={n},obs_domain_id=2,obs_point_id={n})",
    *("sample(probability=5,sampling_port={port})", "sample(probability=5,sampling_port=1,egress)"),
    *("multipath({hashed},{n},hrw,1{d},0,reg1[3..9])", "delete_field:tun_metadata1"),
    "multipath({hashed},0,iter_hash,2,{n},reg1[])",
    *("bundle({hashed},{n},hrw,ofport,members:{port},4)",),
    "bundle_load({hashed},0,active_backup,ofport,reg2[0..15],slaves:{port})",
    *("set_field:{d}->tun_erspan_hwid", "set_field:1->tun_flags", "set_field:ANY->in_port"),
)
_IP_PACKET = (
    *("dec_ttl", "dec_ttl({n},2)", "mod_nw_ttl:{n}", "mod_nw_tos:32", "mod_nw_ecn:1", "ct()"),
    *("set_field:64->nw_tos", "ct(table={n},zone={n})", "ct(zone=reg4[16..31],nat,table=9)"),
    "ct(commit,force,exec(set_field:{n}->ct_mark,load:{d}->ct_label[70..79]))",
    "ct(commit,nat(src),exec(move:reg0->ct_mark,set_field:0x10/0xf0->ct_label))",
)
_BY_WORD = {
    "nw_dst": (
        *("mod_nw_src:10.0.0.{n}", "ct(commit,nat(dst=10.0.0.{d}-10.0.1.0:1{n}-9000,random))"),
        "ct(commit,nat(src=1.2.3.{n},persistent,hash))",
    ),
    "ipv6_dst": ("ct(commit,nat(dst=[::1{d}]:1{n}))", "ct(commit,nat(src=fe80::1-fe80::1{d}))"),
    "tcp_dst": ("mod_tp_dst:{n}", "ct(commit,alg=ftp)", "fin_timeout(idle_timeout=1{n})"),
    "ct_nw_src": ("resubmit(,{n},ct)",),
    "nw_ttl": _IP_PACKET,
    "mpls_tc": ("dec_mpls_ttl", "set_mpls_ttl:{n}", "set_mpls_label:{n}", "set_mpls_tc:3"),
    "vlan_pcp": ("mod_vlan_vid:{n}", "mod_vlan_pcp:3", "load:410{d}->vlan_tci[0..12]"),
    "nsh_si": ("dec_nsh_ttl",),
}
_LAST = (
    *("push_vlan:0x88a8,set_field:4100->vlan_vid,pop_vlan", "push_mpls:0x8847,pop_mpls:0x0800"),
    *("encap(nsh(md_type=2,tlv(0x1000,{n},0x12345678))),encap(ethernet)", "encap(mpls)", "decap()"),
    "clear_actions,write_actions({set},output:{port}),write_metadata:{d}/0xff,goto_table:250",
    *("", "", "", ""),
)


def _value(number, notes):
    if "e" in notes:
        return number.to_bytes(6).hex(":")
    return str(
        IPv4Address(number)
        if "4" in notes
        else IPv6Address(number)
        if "6" in notes
        else hex(number)
    )


class _Filler:
    """Makes each `{name}` of a form when it is asked for."""

    def __init__(self, random, kind):
        self.random = random
        listed = (each.split(":") for each in (_ANYWHERE + _KINDS[kind]).split())
        self.fields = [(name, int(bits), notes) for name, bits, notes in listed]
        names = {name for name, _, _ in self.fields}
        self.special = [form for word in _BY_WORD if word in names for form in _BY_WORD[word]]

    def __getitem__(self, name):
        return getattr(self, f"_{name}")()

    def action(self):
        forms = self.special if self.special and self.random.random() < 0.3 else _ANY_PACKET
        return self.random.choice(forms).format_map(self)

    def field(self, needs="", least=1):
        fit = [x for x in self.fields if {*needs} <= {*x[2]} and x[1] >= least]
        return self.random.choice(fit[-8:] if self.random.random() < 0.4 else fit)

    def value(self, field, masked=False):
        name, bits, notes = field
        if name in ("in_port", "actset_output"):
            return self._port()
        number, mask = self.random.getrandbits(bits), self.random.getrandbits(bits) & ~2 | 1
        # ovs-ofctl takes an IPv6 mask that begins with a digit for the length of a prefix.
        mask |= 0xF << 124 if "6" in notes else 0
        if not masked or "m" not in notes or name == "tun_metadata0":
            return _value(number, notes) if bits > 8 or "m" in notes else str(number)
        return f"{_value(number & mask, notes)}/{_value(mask, notes)}"

    def _bits(self, width, needs=""):
        name, bits, _ = self.field(needs, width)
        start = self.random.randint(0, bits - width)
        return f"{name}[{start}..{start + width - 1}]"

    def _n(self):
        return self.random.randint(1, 249)

    def _d(self):
        return self.random.randint(1, 9)

    def _port(self):
        return self.random.choice(("1", "7", "65000", "LOCAL"))

    def _hashed(self):
        return self.random.choice(_HASHED)

    def _inner(self):
        return ",".join(self.action() for _ in range(self.random.randint(1, 3)))

    def _part(self):
        return self._bits(self.random.choice((1, 8, 20, 100)))

    def _narrow(self):
        return self._bits(self.random.choice((8, 16)))

    def _target(self):
        return self._bits(self.random.choice((1, 8, 20, 100)), "w")

    def _set(self):
        field = self.field("w")
        return f"set_field:{self.value(field)}->{field[0]}"

    def _masked(self):
        field = self.field("mw")
        return f"set_field:{self.value(field, masked=True)}->{field[0]}"

    def _load(self):
        width = self.random.choice((1, 3, 16, 70))
        return f"load:{self.random.getrandbits(width):#x}->{self._bits(width, 'w')}"

    def _load_all(self):
        name, bits, _ = self.field("w")
        # A switch lists a load into the whole of these as a set_field, which prints differently.
        if name.startswith(("tun_metadata", "nsh_", "nd_reserved", "nd_options")):
            return f"load:{self.random.getrandbits(5):#x}->{name}[0..4]"
        return f"load:{self.random.getrandbits(min(bits, 15)):#x}->{name}[]"

    def _move(self):
        width = self.random.choice((1, 6, 32, 128))
        return f"move:{self._bits(width)}->{self._bits(width, 'w')}"

    def _learn(self):
        forms = (
            *("idle_timeout={n}", "hard_timeout={n}", "priority={n}", "cookie={n}", "table={n}"),
            *("fin_idle_timeout={n}", "fin_hard_timeout={n}", "send_flow_rem", "delete_learned"),
            *("limit={n}", "result_dst=reg9[{d}]", "eth_dst=eth_src", "vlan_tci[0..11]"),
            *("reg{d}={n}", "reg3[4..11]={n}", "in_port={port}", "dl_type=0x800,nw_dst=10.0.0.{n}"),
            *("eth_src=02:00:00:00:00:0{d}", "load:{n}->reg{d}[0..7]", "output:reg{d}[4..19]"),
            *("load:in_port->reg0[0..15]", "load:0x1{d}0000000000000000->xxreg1[]", "tun_id"),
        )
        return ",".join(self.random.sample(forms, 6)).format_map(self)


def random_rule(random):
    """One that Open vSwitch takes, on a bridge with group 1, meter 1 and two tunnel options."""
    kind = random.choice(list(_KINDS))
    filler = _Filler(random, kind)
    fields = dict.fromkeys(filler.field() for _ in range(random.randint(0, 4)))
    match = [f"{field[0]}={filler.value(field, random.random() < 0.5)}" for field in fields]
    head = ",".join(filter(None, (f"table={random.randrange(9)}", kind, *match)))
    if random.random() < 0.05 and "conj_id" not in head:
        return f"{head},actions=conjunction({filler['n']},1/2),conjunction(3,{filler['d']}/64)"
    actions = [filler.action() for _ in range(random.randint(1, 4))]
    last = random.choice(_LAST).format_map(filler)
    actions = ["meter:1"] * (random.random() < 0.1) + actions + [last] * bool(last)
    return f"{head},actions={','.join(actions)}"
