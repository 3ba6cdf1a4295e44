"""What scripts/release builds: each file is for the machine that its name says."""

import hashlib
import struct
import subprocess
import tarfile
import zipfile
from pathlib import Path

import pytest
from packaging import tags
from packaging.utils import parse_wheel_filename

ROOT = Path(__file__).parents[1]


def executable_for(binary):
    """The system and the processor in an executable's header."""
    if binary.startswith(b"\x7fELF"):
        (machine,) = struct.unpack_from("<H", binary, 18)
        (start,), (size, count) = struct.unpack_from("<Q", binary, 32), struct.unpack_from("<HH", binary, 54)
        interpreter = 3
        assert interpreter not in [struct.unpack_from("<I", binary, start + k * size)[0] for k in range(count)]
        return "linux-" + {62: "amd64", 183: "arm64"}[machine]
    if binary.startswith(b"MZ"):
        (header,) = struct.unpack_from("<I", binary, 60)
        return "windows-" + {0x8664: "amd64"}[struct.unpack_from("<H", binary, header + 4)[0]]
    magic, processor = struct.unpack_from("<II", binary)
    assert magic == 0xFEEDFACF
    return "darwin-" + {0x1000007: "amd64", 0x100000C: "arm64"}[processor]


def load_commands(mach_o):
    commands, offset = {}, 32
    for _ in range(struct.unpack_from("<I", mach_o, 16)[0]):
        kind, size = struct.unpack_from("<II", mach_o, offset)
        commands[kind], offset = mach_o[offset : offset + size], offset + size
    return commands


def accepted_on(machine, monkeypatch):
    """The platform tags that pip accepts on a machine."""
    system, version, processor = machine
    if system == "macos":
        return set(tags.mac_platforms(version, processor))
    if system == "windows":
        monkeypatch.setattr("sysconfig.get_platform", lambda: f"win-{processor}")
        return set(tags._generic_platforms())
    if system == "glibc":
        monkeypatch.setattr(tags._manylinux, "_get_glibc_version", lambda: version)
        return set(tags._manylinux.platform_tags([processor]))
    monkeypatch.setattr(tags._musllinux, "_get_musl_version", lambda _: tags._musllinux._MuslVersion(*version))
    return set(tags._musllinux.platform_tags([processor]))


@pytest.fixture(scope="module")
def release(tmp_path_factory):
    folder = tmp_path_factory.mktemp("release") / "a folder"
    subprocess.run([ROOT / "scripts/release", folder], check=True)
    return folder


@pytest.mark.parametrize(
    ("machine", "target"),
    [
        (("glibc", (2, 17), "x86_64"), "linux-amd64"),
        (("glibc", (2, 39), "aarch64"), "linux-arm64"),
        (("musl", (1, 2), "x86_64"), "linux-amd64"),
        (("musl", (1, 2), "aarch64"), "linux-arm64"),
        (("macos", (12, 0), "x86_64"), "darwin-amd64"),
        (("macos", (14, 5), "arm64"), "darwin-arm64"),
        (("windows", None, "amd64"), "windows-amd64"),
    ],
)
def test_each_machine_accepts_one_wheel_whose_server_runs_there(release, machine, target, monkeypatch):
    accepted = {tags.Tag("py3", "none", platform) for platform in accepted_on(machine, monkeypatch)}
    (path,) = [path for path in release.glob("*.whl") if parse_wheel_filename(path.name)[3] & accepted]
    named = parse_wheel_filename(path.name)[3]
    assert named <= accepted
    with zipfile.ZipFile(path) as wheel:
        (server,) = [entry for entry in wheel.infolist() if "/bin/" in entry.filename]
        (metadata,) = [wheel.read(name).decode() for name in wheel.namelist() if name.endswith("/WHEEL")]
        binary = wheel.read(server)
    assert {line[5:] for line in metadata.splitlines() if line.startswith("Tag: ")} == set(map(str, named))
    assert executable_for(binary) == target
    assert server.filename == "pestpulse/bin/pestpulse" + (".exe" if machine[0] == "windows" else "")
    assert server.external_attr >> 16 & 0o111 == 0o111
    if machine[0] == "macos":
        build_version, signature = 0x32, 0x1D
        commands = load_commands(binary)
        oldest = struct.unpack_from("<I", commands[build_version], 12)[0]
        assert f"macosx_{oldest >> 16}_{oldest >> 8 & 255}_" in path.name
        assert signature in commands or target == "darwin-amd64"  # Apple silicon runs nothing unsigned


@pytest.mark.parametrize("target", ["linux-amd64", "linux-arm64", "darwin-amd64", "darwin-arm64", "windows-amd64"])
def test_each_archive_holds_the_command_of_its_name(release, target):
    (path,) = release.glob(f"pestpulse-*-{target}.*")
    if path.suffix == ".zip":
        binary = zipfile.Path(path, f"{path.stem}/pestpulse.exe").read_bytes()
    else:
        with tarfile.open(path) as archive:
            binary = archive.extractfile(path.name.removesuffix(".tar.gz") + "/pestpulse").read()
    assert executable_for(binary) == target


@pytest.mark.parametrize("pattern", ["pestpulse-*[0-9].[0-9].tar.gz", "pestpulse_*.tar.gz"])
def test_the_source_packages_carry_the_server(release, pattern):
    (path,) = release.glob(pattern)
    with tarfile.open(path) as archive:
        assert any(entry.isfile() and entry.name.endswith("/go/cmd/pestpulse/main.go") for entry in archive)


def test_every_file_has_its_checksum(release):
    listed = {name: digest for digest, name in map(str.split, (release / "SHA256SUMS").read_text().splitlines())}
    files = [path for path in release.iterdir() if path.name != "SHA256SUMS"]
    assert listed == {path.name: hashlib.sha256(path.read_bytes()).hexdigest() for path in files}
    assert len(files) == 5 + 7 + 2
