"""Modbus/TCP Security, with Python's ssl as the client and certificates from openssl."""

import re
import ssl
import subprocess
import time

import pytest

from harness import SOURCE, ModbusError, mbap, read_request, run, wait_until
from harness.configs import line, modbus_in, section, to_line
from harness.motors import RUN, STOP, Motors, commands, vacons

ROLE = "1.3.6.1.4.1.50316.802.1=ASN1:UTF8String:"


@pytest.fixture(scope="module")
def keys(tmp_path_factory):
    folder = tmp_path_factory.mktemp("keys")

    def openssl(command):
        subprocess.run(["openssl", *command.split()], cwd=folder, check=True, capture_output=True)

    def issue(name, authority=None, days=30, extension=None):
        request = f"req -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN={name}"
        request += f" -keyout {name}.key" + (f" -addext {extension}" if extension else "")
        if not authority:
            return openssl(f"{request} -x509 -out {name}.pem")
        openssl(f"{request} -out {name}.csr")
        openssl(
            f"x509 -req -in {name}.csr -CA {authority}.pem -CAkey {authority}.key -days {days}"
            f" -copy_extensions copy -out {name}.pem"
        )

    issue("plant")
    issue("strangers")
    issue("gateway", "plant", extension="subjectAltName=IP:127.0.0.1")
    issue("operator", "plant", extension=ROLE + "operator")
    issue("viewer", "plant", extension=ROLE + "viewer")
    issue("sly", "plant", extension="1.3.6.1.4.1.50316.802.1=DER:0C:0A:" + b"operator\0x".hex(":"))
    issue("nobody", "plant")
    issue("expired", "plant", days=-1, extension=ROLE + "operator")
    issue("stranger", "strangers", extension=ROLE + "operator")
    return folder


def config(keys, authority="plant", key="gateway", **more):
    listener = modbus_in(
        certificate=keys / "gateway.pem",
        key=keys / f"{key}.key",
        client_ca=keys / f"{authority}.pem",
        **more,
    )
    return (
        listener
        + line()
        + to_line(1, role="operator")
        + section("route", "anyone", listen="modbus", unit=2, line="bus")
    )


def connect(plant, keys, name, version=ssl.TLSVersion.TLSv1_3, ciphers=None):
    context = ssl.create_default_context(cafile=keys / "plant.pem")
    if ciphers:
        context.set_ciphers(ciphers)
    context.maximum_version = version
    if name:
        context.load_cert_chain(keys / f"{name}.pem", keys / f"{name}.key")
    client = plant.modbus()
    client.sock = context.wrap_socket(client.sock, server_hostname="127.0.0.1")
    return client


@pytest.mark.parametrize("version", [ssl.TLSVersion.TLSv1_2, ssl.TLSVersion.TLSv1_3])
def test_a_route_takes_only_its_role(gateway, serial_drive, keys, version):
    plant = gateway(config(keys), serial_drive())
    operator = connect(plant, keys, "operator", version)
    for number in range(200):
        operator.send(1, read_request(number))
    assert [operator.receive()[2][2:] for _ in range(200)] == [
        (1000 + n).to_bytes(2, "big") for n in range(200)
    ]
    for name in ("viewer", "nobody", "sly"):
        client = connect(plant, keys, name, version)
        assert client.read(2, 0) == [2000]
        with pytest.raises(ModbusError, match="01"):
            client.read(1, 0)
    assert [client["role"] for client in plant.ctl_json("status")["clients"]] == [
        "operator",
        "viewer",
        None,
        None,
    ]


@pytest.mark.parametrize(
    "name, why",
    [
        (None, "did not return a certificate"),
        ("expired", "has expired"),
        ("stranger", "unable to get local issuer"),
    ],
)
def test_a_wrong_certificate_is_refused_with_its_reason(gateway, serial_drive, keys, name, why):
    bus = serial_drive()
    plant = gateway(config(keys), bus)
    with pytest.raises(OSError):
        connect(plant, keys, name).read(2, 0)
    plant.wait_for_log(f"listen modbus: 127.0.0.1: .*{why}")
    assert not bus.requests


def test_plain_modbus_an_old_version_and_a_stalled_handshake_are_closed(
    gateway, serial_drive, keys
):
    bus = serial_drive()
    plant = gateway(config(keys), bus)
    stalled = plant.modbus()
    stalled.send_raw(b"\x16\x03\x01")
    with pytest.raises((ConnectionError, AssertionError)):
        plant.modbus().read(2, 0)
    old = subprocess.run(
        [
            "openssl",
            "s_client",
            "-connect",
            f"127.0.0.1:{plant['port']}",
            "-tls1_1",
            "-cipher",
            "DEFAULT@SECLEVEL=0",
            "-cert",
            keys / "operator.pem",
            "-key",
            keys / "operator.key",
        ],
        stdin=subprocess.DEVNULL,
        capture_output=True,
    )
    assert b"protocol version" in old.stderr and not bus.requests
    assert connect(plant, keys, "operator").read(1, 0) == [1000]
    plant.wait_for_log("handshake has stalled")
    assert stalled.is_closed_by_peer()


def test_a_reload_keeps_a_connection_only_while_its_authority_is_trusted(
    gateway, serial_drive, keys
):
    plant = gateway(config(keys), serial_drive())
    client = connect(plant, keys, "operator")
    assert client.read(1, 0) == [1000]
    plant.reload(config(keys, key="viewer"))
    plant.wait_for_log("key = .*viewer.key: key values mismatch")
    plant.reload(config(keys))
    assert client.read(1, 0) == [1000]
    plant.reload(config(keys, "strangers"))
    with pytest.raises(OSError):
        client.read(1, 0)
    assert connect(plant, keys, "stranger").read(1, 0) == [1000]


def test_a_missing_file_stops_the_start(gateway, keys):
    plant = gateway(config(keys, "none"), line_keys="device = x", start=False)
    started = run("gatewayd", "--config", plant.config_path)
    assert (
        started.returncode == 1
        and "client_ca = " in started.stderr
        and "No such file" in started.stderr
    )


@pytest.mark.parametrize("mistake, named", [
    ({"authority": "none"}, "client_ca = "), ({"key": "viewer"}, "key = "),
    ({"ciphers": "NONSENSE"}, "ciphers: "),
])
def test_the_check_warns_of_what_would_stop_the_start_here(gateway, keys, mistake, named):
    """It is an error only for the service's own configuration: see tests/vm."""
    plant = gateway(config(keys), line_keys="device = x", start=False)
    assert plant.check().stderr == ""
    plant.configure(config(keys, **mistake))
    checked = plant.check()
    assert checked.returncode == 0 and f"warning: listen modbus: {named}" in checked.stderr


def test_a_key_with_a_passphrase_is_refused_without_a_prompt(gateway, keys):
    locking = "pkey -in gateway.key -aes128 -passout pass:secret -out locked.key"
    subprocess.run(["openssl", *locking.split()], cwd=keys, check=True)
    plant = gateway(config(keys, key="locked"), line_keys="device = x", start=False)
    started = run("gatewayd", "--config", plant.config_path)
    assert started.returncode == 1 and "key = " in started.stderr and "Enter" not in started.stderr


@pytest.mark.parametrize("ending", ["close", "reset"])
@pytest.mark.parametrize("reads", [1, 300])
def test_a_stop_behind_reads_is_sent_though_its_connection_ends(
    gateway, serial_drive, keys, reads, ending
):
    motors = Motors(delay=0.1)
    plant = gateway(config(keys) + vacons([1]), serial_drive(motors))
    operator = connect(plant, keys, "operator")
    assert operator.ask(1, RUN) == RUN
    with plant.frozen():
        operator.send_raw(mbap(0, 1, read_request(0)) * reads)
        operator.send(1, STOP)
        getattr(operator, ending)()
    wait_until(lambda: not motors.running, "the stop")


def test_a_run_that_lay_in_the_socket_is_too_old(gateway, serial_drive, keys):
    bus = serial_drive(Motors())
    plant = gateway(config(keys) + vacons([1]), bus)
    operator = connect(plant, keys, "operator")
    operator.read(1, 0)
    with plant.frozen():
        operator.send(1, RUN)
        time.sleep(1.2)
        operator.send(1, read_request(0))
    assert operator.receive()[2][0] == 0x86 and commands(bus, 1) == []


def for_role(role, to_unit, **keys):
    keys |= {"role": role} if role else {}
    return section("route", f"r{to_unit}", listen="modbus", unit=5, line="bus", to_unit=to_unit,
                   **keys)


def test_routes_that_differ_in_role_share_a_unit(gateway, serial_drive, keys):
    roles = for_role("operator", 3) + for_role("viewer", 4, from_="127.0.0.0/8")
    roles += for_role("viewer", 6, from_="10.0.0.0/8")
    plant = gateway(config(keys) + for_role(None, 7) + roles, serial_drive())
    clients = [connect(plant, keys, name) for name in ("operator", "viewer", "nobody")]
    assert [client.read(5, 0) for client in clients] == [[3000], [4000], [7000]]
    plant.reload(config(keys) + roles)
    assert [client.ask(5, read_request(0))[0] for client in clients[:2]] == [3, 3]
    assert clients[2].ask(5, read_request(0)) == b"\x83\x01"
    plant.configure(config(keys) + roles + for_role("viewer", 8, from_="10.1.0.0/16"))
    assert re.findall(r"\[route .* both claim unit 5", plant.check().stderr) == [
        "[route r8] and [route r6] both claim unit 5"
    ]


def test_a_reload_finds_the_route_of_an_image_writers_role(gateway, simulator, keys):
    bus = simulator("1=vacon100", "--ramp", "0s")
    text = config(keys) + vacons([1], full_scale="50Hz") + section("image", "all", drives="m1")
    text = text.replace("role = operator", "access = read-only")
    to_image = {"listen": "modbus", "unit": 100, "image": "all"}
    text += section("route", "look", **to_image, role="viewer", access="read-only")
    text += section("route", "work", **to_image, role="operator", watchdog="60s")
    plant = gateway(text.replace("timeout = 10s", "timeout = 100ms"), bus)
    operator = connect(plant, keys, "operator")
    wait_until(lambda: operator.read(100, 1000)[0] & 0x8000)
    bus.order("unplug")
    wait_until(lambda: not operator.read(100, 1000)[0] & 0x8000)
    operator.write(100, 1, 2500)
    plant.reload()
    bus.order("plug")
    wait_until(lambda: bus.registers(1, 2002) == [5000], "the reference that was waiting")


OLD = ssl.TLSVersion.TLSv1_2
WITH_SHA1 = "ECDHE-ECDSA-AES128-SHA"


def test_the_manuals_ciphers_shut_sha1_out(gateway, serial_drive, keys):
    listed = re.search("^ciphers = (.*)", (SOURCE / "docs/security.md").read_text(), re.M)[1]
    plant = gateway(config(keys), serial_drive())
    weak = connect(plant, keys, "operator", OLD, WITH_SHA1)
    strong = connect(plant, keys, "operator", OLD, "ECDHE-ECDSA-AES128-GCM-SHA256")
    assert weak.read(1, 0) == strong.read(1, 0) == [1000]
    plant.reload(config(keys, ciphers=listed))
    assert strong.read(1, 0) == [1000]
    with pytest.raises(OSError):
        weak.read(1, 0)
    with pytest.raises(OSError):
        connect(plant, keys, "operator", OLD, WITH_SHA1)
    plant.wait_for_log("no shared cipher")
    assert connect(plant, keys, "operator").sock.cipher()[0] == "TLS_AES_128_GCM_SHA256"


@pytest.mark.parametrize("listed, chosen", [
    ("TLS_ECDHE_ECDSA_WITH_AES_128_CBC_SHA256", "ECDHE-ECDSA-AES128-SHA256"),
    ("ECDHE+CHACHA20:!MD5:!SHA1 @STRENGTH", "ECDHE-ECDSA-CHACHA20-POLY1305"),
    ("TLS_CHACHA20_POLY1305_SHA256", "TLS_CHACHA20_POLY1305_SHA256"),
])
def test_only_a_listed_cipher_is_chosen(gateway, serial_drive, keys, listed, chosen):
    plant = gateway(config(keys, ciphers=listed), serial_drive())
    assert connect(plant, keys, "operator").sock.cipher()[0] == chosen
    with pytest.raises(OSError):
        connect(plant, keys, "operator", OLD, "ECDHE-ECDSA-AES256-GCM-SHA384")


@pytest.mark.parametrize("listed, why", [
    ("HIGH:AES128-GMC-SHA256", "AES128-GMC-SHA256 names no cipher"),
    ("HIGH:!SHA-1", "!SHA-1 names no cipher"),
    ("TLS_AES_128_GCM", "TLS_AES_128_GCM names no cipher"),
    ("HIGH:!TLS_AES_128_GCM_SHA256", "!TLS_AES_128_GCM_SHA256 has no effect"),
    ("HIGH:!HIGH", "the list is malformed, or leaves no cipher"),
    ("ECDHE-RSA-AES128-GCM-SHA256", "the list has no cipher of TLS 1.2 for the certificate's"),
    (",", "the list is empty"),
])
def test_a_bad_list_of_ciphers_stops_the_start(gateway, keys, listed, why):
    plant = gateway(config(keys, ciphers=listed), line_keys="device = x", start=False)
    started = run("gatewayd", "--config", plant.config_path)
    assert started.returncode == 1 and f"listen modbus: ciphers: {why}" in started.stderr
