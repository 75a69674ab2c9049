"""Single values as people write them: numbers, addresses, ports, rates and times."""

import re
from decimal import Decimal
from ipaddress import IPv4Address, IPv6Address

from updater.formats.errors import BadValueError, quoted
from updater.network.actions import MAX_PORT, ReservedPort
from updater.network.fields import Field, Notation

_NUMBER = re.compile(r"0x[0-9a-f]{1,248}|0|[1-9][0-9]{0,38}", re.IGNORECASE)
_MAC = re.compile(r"[0-9a-f]{1,2}([:-][0-9a-f]{1,2}){5}", re.IGNORECASE)
_QUANTITY = re.compile(r"([0-9]{1,15}(?:\.[0-9]{1,9})?)\s*([a-z/]*)")
_RATE_UNITS = {
    prefix + unit: 1000**power
    for power, prefix in enumerate(("", "k", "m", "g", "t"))
    for unit in ("bps", "bit/s", "b/s", "bit")
}


def parse_number(text: str, what: str, highest: int, lowest: int = 0) -> int:
    """Read a decimal or hexadecimal number within these bounds."""
    if not _NUMBER.fullmatch(text):
        if re.fullmatch(r"0[0-9]+", text):
            raise BadValueError(f"{what} {quoted(text)} could be octal; leave out the leading zero")
        raise BadValueError(f"{what} must be a whole number, not {quoted(text)}")
    number = int(text, 0)
    if not lowest <= number <= highest:
        top = highest if highest < 2**128 else f"2**{highest.bit_length()}-1"
        raise BadValueError(f"{what} must be from {lowest} to {top}, not {text[:60]}")
    return number


def parse_flag(text: str) -> bool:
    """Read `true`, `false`, `yes` or `no`."""
    if text.lower() not in ("true", "false", "yes", "no"):
        raise BadValueError(f"write true or false, not {quoted(text)}")
    return text.lower() in ("true", "yes")


def parse_port(text: str) -> int:
    """The number of a physical port, or of `LOCAL`."""
    if text.upper() in ("LOCAL", "65534", str(ReservedPort.LOCAL.value)):
        return ReservedPort.LOCAL.value
    if text[:1].isalpha() or text[:1] in ('"', "'"):
        name = text.strip("\"'")
        raise BadValueError(f"port {quoted(name)} is a name; give its number")
    number = parse_number(text, "a port", MAX_PORT, lowest=1)
    if 0xFF00 <= number <= 0xFFFF:
        raise BadValueError(f"ovs-ofctl reads {number} as a reserved port; write its name")
    return number


def parse_dpid(text: str) -> int:
    """A decimal number, or hexadecimal with `0x`, with colons or as switches print it."""
    digits = text.replace(":", "")
    if re.fullmatch(r"[0-9a-fA-F]{16}", digits) and (text[0] == "0" or not text.isdigit()):
        return int(digits, 16)
    if re.fullmatch(r"0[0-9]+|[0-9]{16}", text):
        raise BadValueError(
            f"dpid {quoted(text)} could be decimal or hexadecimal; write hexadecimal with 0x"
        )
    return parse_number(text, "dpid", 2**64 - 1)


def parse_field_value(field: Field, text: str) -> int:
    """Read a value in its field's notation."""
    if field.notation in (Notation.DECIMAL, Notation.HEX):
        return parse_number(text, field.name, field.ones)
    if field.notation is Notation.MAC:
        if not _MAC.fullmatch(text):
            raise BadValueError(f"{field.name}: {quoted(text)} is not an Ethernet address")
        return int.from_bytes(int(part, 16) for part in re.split("[:-]", text))
    version, address = (4, IPv4Address) if field.notation is Notation.IPV4 else (6, IPv6Address)
    try:
        # An IPv6 address may end in the name of an interface, which no rule can match.
        return int(address(text.replace("%", "?")))
    except ValueError:
        raise BadValueError(
            f"{field.name}: {quoted(text)} is not an IPv{version} address"
        ) from None


def parse_masked(field: Field, text: str) -> tuple[int, int]:
    """`VALUE`, `VALUE/MASK` or `ADDRESS/LENGTH`, as value and mask."""
    value_text, slash, mask_text = text.partition("/")
    value = parse_field_value(field, value_text)
    if not slash:
        return value, field.ones
    if field.notation in (Notation.IPV4, Notation.IPV6) and mask_text.isdigit():
        length = parse_number(mask_text, f"the prefix length of {field.name}", field.width)
        mask = field.ones ^ field.ones >> length
    else:
        mask = parse_field_value(field, mask_text)
    if not field.maskable and mask != field.ones:
        raise BadValueError(f"{field.name} takes no mask")
    return value & mask, mask


def format_field_value(field: Field, value: int) -> str:
    """Write a value in its field's notation."""
    match field.notation:
        case Notation.MAC:
            return value.to_bytes(6).hex(":")
        case Notation.IPV4:
            return ".".join(map(str, value.to_bytes(4)))
        case Notation.IPV6:
            return str(IPv6Address(value))
        case Notation.HEX:
            return f"0x{value:04x}"
        case Notation.DECIMAL:
            return str(value)


def format_masked(field: Field, value: int, mask: int) -> str:
    """Write a value, with its mask unless that is the whole field."""
    text = format_field_value(field, value)
    if mask == field.ones:
        return text
    if field.notation is Notation.DECIMAL:
        return f"0x{value:x}/0x{mask:x}"
    length = mask.bit_count()
    is_prefix = mask == field.ones ^ field.ones >> length
    if is_prefix and field.notation in (Notation.IPV4, Notation.IPV6):
        return f"{text}/{length}"
    return f"{text}/{format_field_value(field, mask)}"


def parse_rate(text: str) -> int:
    """Bits per second, from `10Gbps` and the like."""
    found = _QUANTITY.fullmatch(text.lower())
    # A capital B before a lower-case "ps" is how people write bytes.
    if not found or found[2] not in _RATE_UNITS or "Bps" in text or "B/s" in text:
        raise BadValueError(f"{quoted(text)} is not a rate in bits, such as 500Mbps or 10Gbps")
    return int(Decimal(found[1]) * _RATE_UNITS[found[2]])


def format_rate(bps: int) -> str:
    """Exact, so that it can be copied into a file."""
    power = min(4, (len(str(bps)) - 1) // 3)
    return f"{(Decimal(bps) / 1000**power).normalize():f}{('', 'k', 'M', 'G', 'T')[power]}bps"


def parse_seconds(text: str) -> float:
    """Read a time in seconds, or with the unit `s` or `ms`."""
    found = _QUANTITY.fullmatch(text.lower())
    if not found or found[2] not in ("", "s", "ms"):
        raise BadValueError(f"{quoted(text)} is not a time, such as 0.25, 2s or 250ms")
    seconds = float(found[1]) / (1000 if found[2] == "ms" else 1)
    if seconds > 600:
        raise BadValueError(f"{quoted(text)} is more than 600 seconds")
    return seconds
