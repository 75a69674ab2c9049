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
from updater.formats.ofctl.extensions import choice, options
from updater.formats.ofctl.fields import action_field, parse_value
from updater.formats.ofctl.matches import split_terms
from updater.formats.ofctl.terms import split_term
from updater.formats.values import parse_number, parse_port
from updater.network.actions import Bands, Bucket, Buckets, GroupType, MeterBand
from updater.network.encoding.numbered import unread_numbered
from updater.network.encoding.size import MAX_RULE
from updater.network.match import ANY
from updater.network.rule import Rule, numbered_rule

_MAX_BUCKETS = MAX_RULE // 16
_METER_FLAGS = {"kbps": 1, "pktps": 2, "burst": 4, "stats": 8}
_BUCKET_OPTION = re.compile(r"(weight|watch_port|watch_group|bucket_id)[:=](.*)")
_GROUP_KEYS = ("group_id", "type", "selection_method", "selection_method_param", "fields", "bucket")
_METHODS = ("dp_hash", "hash")
_UNREAD = re.compile(r"(group_id|meter)=(\w+),unread=0x((?:[0-9a-f]{2}){2,})")
_BAND_KEYS = ("type", "rate", "burst_size", "prec_level")


def _bucket(text: str, kind: GroupType, lenient: bool) -> Bucket:
    given, terms = {}, []
    for term in split_actions(text):
        if option := _BUCKET_OPTION.fullmatch(term):
            given[option[1]] = option[2]
        elif term := re.sub(r"^actions?[:=]", "", term):
            terms.append(term)
    is_select, is_failover = kind is GroupType.SELECT, kind is GroupType.FAILOVER
    weight = parse_number(given.get("weight", str(int(is_select))), "weight", 0xFFFF)
    port, group = given.get("watch_port"), given.get("watch_group")
    if weight and not is_select:
        raise BadValueError("only the buckets of a select group have a weight")
    if is_failover and port is group is None:
        raise BadValueError("each bucket of an ff group needs watch_port or watch_group")
    return Bucket(
        bucket_actions(terms, lenient),
        weight,
        None if port is None else parse_port(port),
        None if group is None else parse_number(group, "watch_group", LAST_GROUP),
    )


def _selection(keys: dict[str, str]) -> str:
    """How a select group picks a bucket. Nothing for `dp_hash` alone, which is the default."""
    method = choice("selection method", keys.get("selection_method", "dp_hash"), _METHODS)
    terms = [f"selection_method={method}"]
    if parameter := parse_number(keys.get("selection_method_param", "0"), "its param", 2**64 - 1):
        terms.append(f"selection_method_param={parameter}")
    if hashed := split_actions(keys.get("fields", "")):
        for name, mask in map(split_term, hashed):
            field = action_field(name)
            if mask:
                parse_value(field, mask)
        terms.append(f"fields({','.join(hashed)})")
    if hashed and method != "hash":
        raise BadValueError("fields needs selection_method=hash")
    return "" if terms == ["selection_method=dp_hash"] else ",".join(terms)


def _unread(text: str) -> Rule | None:
    """A group or a meter that a switch listed in a form that is not known here."""
    found = _UNREAD.fullmatch(text)
    if not found:
        return None
    data, number = bytes.fromhex(found[3]), parse_number(found[2], found[1], 2**32 - 1)
    return unread_numbered(data[:2] + number.to_bytes(4) + data[2:], found[1] != "meter")


def parse_group(text: str, lenient: bool = False) -> Rule:
    """`group_id=…`. With `lenient`, an action that fails a check is kept as `Opaque`."""
    if kept := _unread(text):
        return kept
    head, *parts = re.split(r"\bbucket\s*=", text.lower())
    keys = options("a group", head, _GROUP_KEYS, "key")
    name = keys.get("type", "").replace("fast_failover", "ff")
    if name not in list(GroupType):
        raise BadValueError(f"a group's type is all, select, indirect or ff, not {quoted(name)}")
    kind = GroupType(name)
    if len(parts) > _MAX_BUCKETS or (kind is GroupType.INDIRECT and len(parts) != 1):
        raise BadValueError(f"an indirect group has one bucket, and others up to {_MAX_BUCKETS}")
    number = parse_number(keys.get("group_id", ""), "group_id", LAST_GROUP)
    if (selection := _selection(keys)) and kind is not GroupType.SELECT:
        raise BadValueError("only a select group has a selection_method")
    buckets = tuple(_bucket(part, kind, lenient) for part in parts)
    return numbered_rule(number, Buckets(kind, buckets, selection))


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
    """`meter=…`, with its bands."""
    if kept := _unread(text):
        return kept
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
    assert isinstance(body, Buckets | Bands)
    if body.unread:
        name = "group_id" if isinstance(body, Buckets) else "meter"
        return f"{name}={rule.number},unread=0x{body.unread.hex()}"
    if isinstance(body, Buckets):
        terms = [f"group_id={rule.number}", f"type={body.type}"]
        terms += [body.selection] * bool(body.selection)
        for each in body.buckets:
            properties = [
                f"weight:{each.weight}," if body.type is GroupType.SELECT else "",
                "" if each.watch_port is None else f"watch_port:{format_port(each.watch_port)},",
                "" if each.watch_group is None else f"watch_group:{each.watch_group},",
            ]
            terms.append(f"bucket={''.join(properties)}actions={format_actions(each.actions, ANY)}")
        return ",".join(terms)
    flags = (name for name, bit in _METER_FLAGS.items() if body.flags & bit)
    bands = (
        f"type={'drop' if remark is None else 'dscp_remark'},rate={rate}"
        + (f",burst_size={burst}" if burst else "")
        + ("" if remark is None else f",prec_level={remark}")
        for rate, burst, remark in body.bands
    )
    return f"meter={rule.number},{','.join(flags)},bands={','.join(bands)}"
