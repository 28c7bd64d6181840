"""The options that say which server to call. tests/deploy has them against a secured one."""

import pytest


@pytest.mark.parametrize("command", ["allocate", "evaluate", "experiment", "mechanisms", "rank"])
def test_every_command_that_calls_a_server_takes_credentials(run, command):
    words = run(command, "--help").stdout.split()
    assert {"--server", "--tls", "--tls-ca", "--tls-cert", "--token-file"} <= set(words)
    assert "--token" not in words


def test_several_servers(run, address):
    assert "drf" in run("mechanisms", "--server", f"127.0.0.1:1,{address}").stdout


def test_the_servers_own_variables_are_not_read(run):
    variables = dict.fromkeys(
        ["FAIRALLOC_TLS_CERT", "FAIRALLOC_TLS_KEY", "FAIRALLOC_TOKEN_FILE"], "absent"
    )
    assert run("mechanisms", **variables).exit_code == 0


def test_without_a_server_a_flag_is_a_mistake_but_a_variable_is_not(run, error_of):
    assert error_of("mechanisms", "--tls", FAIRALLOC_SERVER=None) == "Error: --tls needs --server"
    assert run("mechanisms", FAIRALLOC_SERVER=None, FAIRALLOC_CLIENT_TLS="1").exit_code == 0


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--tls-key", "client.key"], "needs both a certificate and its key"),
        (["--tls-ca", "absent.pem"], "cannot read the TLS CA file absent.pem"),
        (["--token-file", "s3cret"], "cannot read the --token-file: No such file"),
    ],
)
def test_a_mistake_is_one_clear_line(error_of, flags, message):
    line = error_of("mechanisms", *flags)
    assert message in line
    assert "s3cret" not in line


@pytest.mark.parametrize("content", [b"", b"s3cret\nother\n", b"s3cret\xff"])
def test_a_token_file_holds_one_token(error_of, tmp_path, content):
    (tmp_path / "token").write_bytes(content)
    line = error_of("mechanisms", "--token-file", tmp_path / "token")
    assert "token" in line
    assert "s3cret" not in line
