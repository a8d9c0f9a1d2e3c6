"""The rule that keeps a public site from steering the crawler into a private network."""

from __future__ import annotations

from ipaddress import IPv4Address, IPv6Address, IPv6Network, ip_address

from ..limits import Unreadable

_CARRY_IPV4 = (IPv6Network("64:ff9b::/96"), IPv6Network("::/96"), IPv6Network("::ffff:0:0/96"))


class Private(Unreadable):
    def __init__(self, address: str) -> None:
        super().__init__(
            f"a public site led to the private address {address} (--allow-private permits that)"
        )


def is_public(address: str) -> bool:
    """Whether an IP address is on the open internet: not loopback, private, link-local or such."""
    ip = ip_address(address)
    if isinstance(ip, IPv6Address):
        if any(ip in network for network in _CARRY_IPV4):
            ip = IPv4Address(int(ip) & 0xFFFFFFFF)
        elif ip.sixtofour:
            ip = ip.sixtofour
        elif ip.is_site_local:
            return False
    return ip.is_global and not ip.is_multicast


def may_connect(address: str, *, led_by_public_host: bool) -> bool:
    return not led_by_public_host or is_public(address)


def is_fixed(host: str) -> bool:
    """Whether no name server can change where this host, with or without a port, leads."""
    name = host[1:].partition("]")[0] if host.startswith("[") else host.partition(":")[0]
    try:
        ip_address(name)
    except ValueError:
        return name == "localhost"
    return True
