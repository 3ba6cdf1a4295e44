import signal
import subprocess
import threading

import pestpulse as pp
import pytest
import trustme
from opentelemetry import trace
from pestpulse import _binary


@pytest.fixture
def files(tmp_path):
    authority = trustme.CA()
    authority.cert_pem.write_to_path(tmp_path / "ca")
    for name, subject in (("server", "127.0.0.1"), ("client", "client.invalid")):
        authority.issue_cert(subject).private_key_and_cert_chain_pem.write_to_path(tmp_path / name)
    (tmp_path / "token").write_bytes(b"\xef\xbb\xbfsecret-1\r\n")
    return tmp_path


def test_mutual_tls_and_token(serve, files):
    ca, own, token = files / "ca", files / "client", files / "token"
    identity = ["--tls-cert", files / "server", "--tls-key", files / "server"]
    process, address = serve(*identity, "--tls-client-ca", ca, "--token-file", token)
    model = pp.connect(address, token_file=token, tls_ca=ca, tls_cert=own, tls_key=own).preset("seasonal")
    assert model.threshold().r0 == pytest.approx(450.553834792)
    flags = ["--server", address, "--token-file", token, "--tls-ca", ca, "--tls-cert", own, "--tls-key", own]
    assert b"450.55" in subprocess.check_output([_binary.PATH, "threshold", "seasonal", *flags])
    with pytest.raises(pp.ServerError, match="UNAUTHENTICATED"):
        pp.connect(address, token="secret-2", tls_ca=ca, tls_cert=own, tls_key=own).presets()
    with pytest.raises(pp.ServerError, match="UNAVAILABLE"):
        pp.connect(address, token_file=token, tls_ca=ca).presets()
    process.terminate()
    log = process.stderr.read()
    assert "Threshold" in log and "secret" not in log + repr(pp.connect(address, token="secret-2"))


def test_token_is_refused_where_it_would_travel_in_the_clear():
    with pytest.raises(pp.InputError, match="in the clear"):
        pp.connect("pests.invalid:50051", token="secret").presets()


def test_sigterm_lets_a_stream_finish(serve):
    process, address = serve()
    stream = pp.connect(address).preset("seasonal").stream(until=1000, step=0.0005)
    rows = len(next(stream).t)
    process.send_signal(signal.SIGTERM)
    assert rows + sum(len(piece.t) for piece in stream) == 2_000_001
    assert process.wait(30) == 0


def test_call_waits_for_a_restart_but_a_cut_stream_is_not_repeated(serve, tmp_path):
    process, address = serve(listen=f"unix:{tmp_path}/s")
    model = pp.connect(address).preset("sigmoid-kill")
    stream = model.stream(until=1e7)
    next(stream)
    process.kill()
    process.wait()
    (tmp_path / "s").unlink()
    restart = threading.Timer(0.05, serve, kwargs={"listen": address})
    restart.start()
    with pytest.raises(pp.ServerError):
        list(stream)
    assert model.threshold().eradication == "none"
    restart.join()


def test_trace_context_reaches_the_log(serve):
    process, address = serve()
    with trace.use_span(trace.NonRecordingSpan(trace.SpanContext(0xABC123, 7, is_remote=False))):
        pp.connect(address).presets()
    assert f"{0xABC123:032x}" in process.stderr.readline()
