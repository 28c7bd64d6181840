"""Addresses and credentials, as far as they can be checked without a server of their own."""

import socket

import pytest

from fairalloc import Client, InvalidArgumentError, Tls, UnavailableError
from fairalloc._target import Target, parse_target


@pytest.mark.parametrize(
    ("address", "target"),
    [
        ("localhost:1", Target("localhost:1", False)),
        (["localhost:1"], Target("localhost:1", False)),
        ("unix:fairalloc.sock", Target("unix:fairalloc.sock", False)),
        ("dns:///localhost:1", Target("dns:///localhost:1", True)),
        ("ipv4:127.0.0.1:1,127.0.0.1:2", Target("ipv4:127.0.0.1:1,127.0.0.1:2", True)),
        ("127.0.0.1:1, 127.0.0.1:2", Target("ipv4:127.0.0.1:1,127.0.0.1:2", True, "127.0.0.1:1")),
        (["127.0.0.1:1", "127.0.0.1:1"], Target("ipv4:127.0.0.1:1", True, "127.0.0.1:1")),
        (["[::1]:1", "127.0.0.1:2"], Target("ipv6:[::1]:1,[::ffff:127.0.0.1]:2", True, "[::1]:1")),
    ],
)
def test_addresses_become_one_target(address, target):
    assert parse_target(address) == target


@pytest.mark.parametrize("other", ["127.0.0.1:1", "localhost:1", "[::1]:1"])
def test_a_list_reaches_the_one_server_that_is_up(address, other):
    with Client([other, address]) as client:
        assert len(client.list_mechanisms()) > 0


@pytest.mark.parametrize(
    "address", ["", [], "127.0.0.1:1,", "localhost,localhost:1", ["127.0.0.1:1", "127.0.0.1:65536"]]
)
def test_a_malformed_address_is_refused(address):
    with pytest.raises(InvalidArgumentError, match="address"):
        Client(address)


def test_an_unknown_host_in_a_list_is_named(monkeypatch):
    def unknown(*_, **__):
        raise socket.gaierror("not known")

    monkeypatch.setattr(socket, "getaddrinfo", unknown)
    with pytest.raises(UnavailableError, match="cannot resolve localhost:1: not known"):
        Client("localhost:1,localhost:2")


@pytest.mark.parametrize("token", ["", "s3cret\n", "Bearer s3cret", "s3creté", b"s3cret"])
def test_a_malformed_token_is_refused_and_not_quoted(token):
    with pytest.raises(InvalidArgumentError, match="token") as caught:
        Client(token=token)
    assert "s3cret" not in repr(caught.value)


@pytest.mark.parametrize("half", ["cert", "key"])
def test_a_certificate_and_its_key_go_together(half):
    with pytest.raises(InvalidArgumentError, match="both a certificate and its key"):
        Tls(**{half: "client.pem"})


@pytest.mark.parametrize(
    ("tls", "message"),
    [
        (Tls(ca="absent.pem"), "cannot read the TLS CA file absent.pem: No such file"),
        (Tls(ca=__file__), "holds no PEM certificate"),
        (Tls(ca="-----BEGIN CERTIFICATE-----"), "path, not its contents"),
        ("ca.pem", "tls must be True, False or a Tls"),
        (None, "tls must be True, False or a Tls"),
    ],
)
def test_unusable_tls_settings_are_refused(tls, message):
    with pytest.raises(InvalidArgumentError, match=message):
        Client(tls=tls)
