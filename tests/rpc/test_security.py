import subprocess

import grpc
import pytest
import structlog

from fairalloc import Agent, Client, Instance, InternalError
from fairalloc_server.rpc.embedded import embedded_server
from fairalloc_server.rpc.handlers import allocate
from fairalloc_server.rpc.process.run import _check_security
from fairalloc_server.rpc.settings import Settings
from tests.certificates import issue
from tests.processes import SCRIPTS, server_process
from tests.wire import health, raw


@pytest.fixture(scope="module")
def ours(tmp_path_factory):
    return issue(tmp_path_factory.mktemp("ours"))


def code(channel, metadata=()):
    return raw(channel, "ListMechanisms").future(b"", timeout=10, metadata=metadata).code().name


def test_tokens(tmp_path):
    file = tmp_path / "tokens"
    file.write_bytes("\ufeff# rotating\r\nold-secret\r\n\r\n  new-secret \r\n".encode())
    headers = {
        "Bearer old-secret": "OK",
        "bearer new-secret": "OK",
        "Bearer wrong-secret": "UNAUTHENTICATED",
        "Bearer ": "UNAUTHENTICATED",
        "Bearer # rotating": "UNAUTHENTICATED",
        "Basic old-secret": "UNAUTHENTICATED",
    }
    with (
        server_process("--token-file", file) as server,
        grpc.insecure_channel(server.address) as channel,
    ):
        assert {header: code(channel, [("authorization", header)]) for header in headers} == headers
        assert code(channel) == "UNAUTHENTICATED"
        assert health(channel) == "SERVING"
        reflect = channel.stream_stream(
            "/grpc.reflection.v1alpha.ServerReflection/ServerReflectionInfo"
        )
        assert reflect(iter([])).code().name == "UNAUTHENTICATED"
        assert (
            reflect(iter([]), metadata=[("authorization", "Bearer old-secret")]).code().name == "OK"
        )
        assert "secret" not in server.log_file.read_text()


@pytest.mark.parametrize("mutual", [False, True])
def test_certificates(ours, tmp_path, mutual):
    theirs = issue(tmp_path)

    def attempt(authority, identity=None):
        files = [authority.ca, *([identity.client_key, identity.client_cert] if identity else [])]
        credentials = grpc.ssl_channel_credentials(*(file.read_bytes() for file in files))
        with grpc.secure_channel(server.address, credentials) as channel:
            return code(channel)

    flags = ["--tls-cert", ours.server_cert, "--tls-key", ours.server_key]
    flags += ["--tls-client-ca", ours.ca] * mutual
    with server_process(*flags) as server:
        assert attempt(ours, ours) == "OK"
        assert attempt(theirs, ours) == "UNAVAILABLE"
        assert attempt(ours) == attempt(ours, theirs) == ("UNAVAILABLE" if mutual else "OK")
        with grpc.insecure_channel(server.address) as channel:
            assert code(channel) == "UNAVAILABLE"
        check = [SCRIPTS / "fairalloc-server", "--check", "--address", server.address, *flags]
        assert subprocess.run(check, timeout=30).returncode == 0


def test_the_health_port_is_plaintext_and_has_nothing_else(ours):
    flags = ["--tls-cert", ours.server_cert, "--tls-key", ours.server_key]
    with (
        server_process(*flags, "--health-address", "127.0.0.1:0") as server,
        grpc.insecure_channel(server.log("listening")[0]["health_address"]) as channel,
    ):
        assert (health(channel), code(channel)) == ("SERVING", "UNIMPLEMENTED")


def test_listening_beyond_loopback_unprotected_is_a_warning(ours):
    def warnings(address, **settings):
        """Only the check runs, so that no test listens beyond loopback."""
        log = structlog.testing.CapturingLogger()
        _check_security(Settings(address, **settings), log)
        return "".join(call.kwargs["detail"] for call in log.calls)

    tls = {"tls_cert": ours.server_cert, "tls_key": ours.server_key}
    assert "not encrypted" in warnings("0.0.0.0:1")
    assert warnings("[::]:1", **tls).startswith("anyone may call")
    assert warnings("0.0.0.0:1", **tls, tls_client_ca=ours.ca) == ""
    assert warnings("127.0.0.1:1") == warnings("[::1]:1") == warnings("localhost:1") == ""


def test_a_bug_gives_the_caller_an_id_and_the_log_a_traceback_without_values(monkeypatch, capsys):
    def broken(instance):
        raise KeyError(instance.demand.item())

    monkeypatch.setattr(allocate, "normalize", broken)
    with (
        embedded_server() as address,
        Client(address) as client,
        pytest.raises(InternalError) as caught,
    ):
        client.allocate(Instance({"cpu": 1}, [Agent("a", {"cpu": 7654321.5})]))
    log = capsys.readouterr().err
    assert caught.value.request_id in str(caught.value)
    assert "KeyError" not in str(caught.value)
    assert all(word in log for word in (caught.value.request_id, "KeyError", "in broken"))
    assert "7654321" not in log
