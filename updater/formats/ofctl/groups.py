"""Groups and meters in ovs-ofctl syntax, in and out."""

import re

from updater.formats.errors import BadValueError, quoted, unknown
from updater.formats.ofctl.actions import (
    LAST_GROUP,
    bucket_actions,
    format_actions,
    format_port,
    split_actions,
)
from updater.formats.ofctl.matches import split_terms
from updater.formats.values import parse_number, parse_port
from updater.network.actions import Bands, Bucket, Buckets, GroupType, MeterBand
from updater.network.match import ANY
from updater.network.rule import Rule, numbered_rule

_MAX_BUCKETS = 1000
_METER_FLAGS = {"kbps": 1, "pktps": 2, "burst": 4, "stats": 8}
_BUCKET_OPTION = re.compile(r"(weight|watch_port|watch_group|bucket_id)[:=](.*)")
_BAND_KEYS = ("type", "rate", "burst_size", "prec_level")


def _bucket(text: str, kind: GroupType) -> Bucket:
    options, terms = {}, []
    for term in split_actions(text):
        if option := _BUCKET_OPTION.fullmatch(term):
            options[option[1]] = option[2]
        elif term := re.sub(r"^actions?[:=]", "", term):
            terms.append(term)
    is_select, is_failover = kind is GroupType.SELECT, kind is GroupType.FAILOVER
    weight = parse_number(options.get("weight", str(int(is_select))), "weight", 0xFFFF)
    port, group = options.get("watch_port"), options.get("watch_group")
    if weight and not is_select:
        raise BadValueError("only the buckets of a select group have a weight")
    if is_failover and port is group is None:
        raise BadValueError("each bucket of an ff group needs watch_port or watch_group")
    return Bucket(
        bucket_actions(terms),
        weight,
        None if port is None else parse_port(port),
        None if group is None else parse_number(group, "watch_group", LAST_GROUP),
    )


def parse_group(text: str) -> Rule:
    head, *parts = re.split(r"\bbucket\s*=", text.lower())
    keys = dict(term.partition("=")[::2] for term in split_terms(head))
    if stranger := next((key for key in keys if key not in ("group_id", "type")), None):
        raise BadValueError(unknown("key of a group", stranger, ["group_id", "type", "bucket"]))
    name = keys.get("type", "").replace("fast_failover", "ff")
    if name not in list(GroupType):
        raise BadValueError(f"a group's type is all, select, indirect or ff, not {quoted(name)}")
    kind = GroupType(name)
    if len(parts) > _MAX_BUCKETS or (kind is GroupType.INDIRECT and len(parts) != 1):
        raise BadValueError(f"an indirect group has one bucket, and others up to {_MAX_BUCKETS}")
    number = parse_number(keys.get("group_id", ""), "group_id", LAST_GROUP)
    return numbered_rule(number, Buckets(kind, tuple(_bucket(part, kind) for part in parts)))


def _band(keys: dict[str, str]) -> MeterBand:
    kind = keys["type"]
    if kind not in ("drop", "dscp_remark"):
        raise BadValueError(f"a band's type is drop or dscp_remark, not {quoted(kind)}")
    return MeterBand(
        parse_number(keys.get("rate", ""), "a band's rate", 2**32 - 1, lowest=1),
        parse_number(keys.get("burst_size", "0"), "burst_size", 2**32 - 1),
        None if kind == "drop" else parse_number(keys.get("prec_level", "0"), "prec_level", 255),
    )


def parse_meter(text: str) -> Rule:
    number, flags = 0, 0
    bands: list[dict[str, str]] = []
    for term in split_terms(re.sub(r"\bbands?\s*=", " ", text.lower())):
        name, _, value = term.partition("=")
        if name == "meter":
            number = parse_number(value, "a meter", 0xFFFF0000, lowest=1)
        elif term in _METER_FLAGS:
            flags |= _METER_FLAGS[term]
        elif name == "type":
            bands.append({name: value})
        elif name in _BAND_KEYS and bands:
            bands[-1][name] = value
        else:
            raise BadValueError(unknown("key of a meter", name, [*_METER_FLAGS, *_BAND_KEYS]))
    if flags & 3 not in (1, 2) or not 0 < len(bands) <= _MAX_BUCKETS:
        raise BadValueError("a meter needs kbps or pktps, and a band such as type=drop,rate=1000")
    listed = tuple(map(_band, bands))
    if not flags & _METER_FLAGS["burst"] and any(band.burst for band in listed):
        raise BadValueError("burst_size needs the flag burst")
    return numbered_rule(number, Bands(flags, listed))


def format_numbered(rule: Rule) -> str:
    """A group or a meter."""
    body = rule.actions[0]
    if isinstance(body, Buckets):
        terms = [f"group_id={rule.number}", f"type={body.type}"]
        for each in body.buckets:
            options = [
                f"weight:{each.weight}," if body.type is GroupType.SELECT else "",
                "" if each.watch_port is None else f"watch_port:{format_port(each.watch_port)},",
                "" if each.watch_group is None else f"watch_group:{each.watch_group},",
            ]
            terms.append(f"bucket={''.join(options)}actions={format_actions(each.actions, ANY)}")
        return ",".join(terms)
    assert isinstance(body, Bands)
    flags = (name for name, bit in _METER_FLAGS.items() if body.flags & bit)
    bands = (
        f"type={'drop' if remark is None else 'dscp_remark'},rate={rate}"
        + (f",burst_size={burst}" if burst else "")
        + ("" if remark is None else f",prec_level={remark}")
        for rate, burst, remark in body.bands
    )
    return f"meter={rule.number},{','.join(flags)},bands={','.join(bands)}"
