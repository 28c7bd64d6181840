"""TLS, mutual TLS and tokens, from the SDK and the command to real servers."""

import asyncio
import os
import subprocess
from dataclasses import replace

import pytest
from cryptography.hazmat.primitives import serialization

from fairalloc import (
    AsyncClient,
    Client,
    InvalidArgumentError,
    Tls,
    UnauthenticatedError,
    UnavailableError,
)
from tests.certificates import issue
from tests.processes import SCRIPTS, server_process

TOKEN = "right-s3cret"


@pytest.fixture(scope="module")
def ours(tmp_path_factory):
    return issue(tmp_path_factory.mktemp("ours"))


@pytest.fixture(scope="module")
def foreign(tmp_path_factory):
    return issue(tmp_path_factory.mktemp("foreign"))


@pytest.fixture(scope="module")
def token_file(tmp_path_factory):
    file = tmp_path_factory.mktemp("token") / "token"
    file.write_text(f"{TOKEN}\n")
    return file


@pytest.fixture(scope="module")
def mutual(ours):
    return Tls(ca=ours.ca, cert=ours.client_cert, key=ours.client_key)


def serve(*flags):
    with server_process(*flags) as server:
        yield server.address


@pytest.fixture(scope="module")
def encrypted(ours):
    """A server with TLS alone."""
    yield from serve("--tls-cert", ours.server_cert, "--tls-key", ours.server_key)


@pytest.fixture(scope="module")
def guarded(ours, token_file):
    """A server that wants a certificate and a token."""
    tls = ["--tls-cert", ours.server_cert, "--tls-key", ours.server_key, "--tls-client-ca", ours.ca]
    yield from serve(*tls, "--token-file", token_file)


def answers(address, **options):
    with Client(address, timeout=20, **options) as client:
        return len(client.list_mechanisms()) > 0


def command(*flags, **variables):
    return subprocess.run(
        [SCRIPTS / "fairalloc", "mechanisms", *flags],
        env={**os.environ, **variables},
        capture_output=True,
        text=True,
        timeout=60,
    )


def test_tls_under_a_given_authority(encrypted, ours):
    assert answers(encrypted, tls=Tls(ca=ours.ca))
    assert answers(encrypted, tls=Tls(ca=ours.ca, server_name="localhost"))


def test_tls_under_the_systems_authorities(encrypted, ours, monkeypatch):
    with pytest.raises(UnavailableError):
        answers(encrypted, tls=True)
    monkeypatch.setenv("SSL_CERT_FILE", str(ours.ca))
    assert answers(encrypted, tls=True)


def test_a_server_that_is_not_the_expected_one_is_refused(encrypted, ours, foreign):
    for tls in Tls(ca=foreign.ca), Tls(ca=ours.ca, server_name="other.test"):
        with pytest.raises(UnavailableError):
            answers(encrypted, tls=tls)


def test_a_missing_or_foreign_certificate_is_refused(guarded, ours, foreign, mutual):
    outsider = replace(mutual, cert=foreign.client_cert, key=foreign.client_key)
    for tls in False, Tls(ca=ours.ca), outsider:
        with pytest.raises(UnavailableError):
            answers(guarded, tls=tls, token=TOKEN)


@pytest.mark.parametrize("token", [None, "wrong-s3cret"])
def test_a_missing_or_wrong_token_is_refused(guarded, mutual, token):
    with pytest.raises(UnauthenticatedError) as caught:
        answers(guarded, tls=mutual, token=token)
    assert "s3cret" not in repr(caught.value)


@pytest.mark.parametrize("host", ["127.0.0.1", "localhost"])
def test_credentials_work_with_a_list_of_addresses(guarded, mutual, host):
    addresses = [f"{host}:1", guarded.replace("127.0.0.1", host)]
    assert answers(addresses, tls=mutual, token=TOKEN)


def test_the_async_client_takes_the_same_arguments(guarded, mutual):
    async def call():
        async with AsyncClient([guarded, "127.0.0.1:1"], tls=mutual, token=TOKEN) as client:
            return await client.list_mechanisms()

    assert len(asyncio.run(call())) > 0


def test_a_key_that_cannot_serve_is_named_before_any_call(mutual, foreign, tmp_path):
    with pytest.raises(InvalidArgumentError, match="is not the PEM key of"):
        Client(tls=replace(mutual, key=foreign.client_key))

    locked = tmp_path / "locked.key"
    locked.write_bytes(
        serialization.load_pem_private_key(mutual.key.read_bytes(), None).private_bytes(
            serialization.Encoding.PEM,
            serialization.PrivateFormat.PKCS8,
            serialization.BestAvailableEncryption(b"password"),
        )
    )
    with pytest.raises(InvalidArgumentError, match="is encrypted"):
        Client(tls=replace(mutual, key=locked))


def test_the_command_with_flags(guarded, mutual, token_file):
    tls = ["--tls-ca", mutual.ca, "--tls-cert", mutual.cert, "--tls-key", mutual.key]
    done = command("--server", guarded, *tls, "--token-file", token_file)
    assert (done.returncode, done.stderr) == (0, "")


def test_the_command_with_the_systems_authorities(encrypted, ours):
    done = command("--server", encrypted, "--tls", SSL_CERT_FILE=ours.ca)
    assert (done.returncode, done.stderr) == (0, "")


@pytest.mark.parametrize(
    ("token", "problem"),
    [(TOKEN, None), ("wrong", "refused the token"), ("", "needs a token; see --token-file")],
)
def test_the_command_with_variables(guarded, mutual, token, problem):
    done = command(
        FAIRALLOC_SERVER=guarded,
        FAIRALLOC_CLIENT_TLS_CA=mutual.ca,
        FAIRALLOC_CLIENT_TLS_CERT=mutual.cert,
        FAIRALLOC_CLIENT_TLS_KEY=mutual.key,
        FAIRALLOC_CLIENT_TOKEN=token,
    )
    expected = (1, f"Error: the server at {guarded} {problem}\n") if problem else (0, "")
    assert (done.returncode, done.stderr) == expected
