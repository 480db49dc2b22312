"""Channel files on both sides of each limit, in a process with 2 GB of address space."""

import subprocess
import sys
import zipfile

import numpy as np
import pytest
from scipy.io import savemat

import csi_writers
from turborx import InputError, Link
from turborx.channels import _limits as limits
from turborx.channels import _logs as logs
from turborx.channels._models import loaded

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the cap")

MOST_2X2 = limits.MAX_VALUES // (56 * 4)
CAPPED = """
import resource, sys
resource.setrlimit(resource.RLIMIT_AS, (2 * 10**9, 2 * 10**9))
from turborx._cli.shell import main
main(sys.argv[1:])
"""


def capped_study(path):
    options = "--bytes 10 --snr 20 --packets 2 --iterations 1 --arith float --workers 1 --out out"
    command = [sys.executable, "-c", CAPPED, "study", "--channel", path.name, *options.split()]
    return subprocess.run(command, cwd=path.parent, capture_output=True, text=True, check=False)


def write_header_only(path, **arrays):
    """An .npz whose arrays have no values, so that an attempt to unpack them would give another error."""
    with zipfile.ZipFile(path, "w") as archive:
        for name, (code, shape) in arrays.items():
            with archive.open(f"{name}.npy", "w") as file:
                np.lib.format.write_array_header_1_0(
                    file, {"descr": code, "fortran_order": False, "shape": shape}
                )


@pytest.mark.parametrize(
    ("array", "message"),
    [
        (("i1", (2**21, 56, 2, 2)), "limit of 149,796 entries for 2 rx and 2 tx antennas"),
        (("i1", (MOST_2X2 + 1, 1, 2, 2)), "limit of 149,796 entries"),
        (("c16", (3000, 56, 16, 16)), "H takes 656 MiB, and the limit is 512 MiB"),
        (("i1", (10**8, 2, 2)), "100,000,000 tones, and the limit is 65,536"),
    ],
)
def test_an_npz_is_refused_by_its_header(tmp_path, array, message):
    write_header_only(tmp_path / "h.npz", H=array)
    with pytest.raises(InputError, match=message):
        loaded(Link(channel=tmp_path / "h.npz"))


@pytest.mark.parametrize(
    ("arrays", "message"),
    [
        ({"H": np.ones((MOST_2X2 + 1, 1, 2, 2), np.int8)}, "limit of 149,796 entries"),
        ({"H": np.ones((2400, 56, 16, 16), np.int8)}, "the limit is 512 MiB"),
        ({"H": np.ones((56, 2, 2)), "tones": np.ones(10**6, np.int8)}, "the limit is 65,536"),
        ({"H": {"inside": np.ones((56, 2, 2))}}, "H must be numbers .* not struct"),
    ],
)
def test_a_matlab_file_is_refused_by_its_listing(tmp_path, arrays, message):
    savemat(tmp_path / "h.mat", arrays, do_compression=True)
    with pytest.raises(InputError, match=message):
        loaded(Link(channel=tmp_path / "h.mat"))


def test_a_log_is_refused_by_its_size_and_by_its_records(tmp_path, monkeypatch):
    with (tmp_path / "large").open("wb") as file:
        file.truncate(limits.MAX_BYTES + 2**20)
    with pytest.raises(InputError, match="it takes 513 MiB, and the limit is 512 MiB"):
        loaded(Link(channel=tmp_path / "large"))

    record = csi_writers.intel_5300(np.ones((30, 2, 2)))
    (tmp_path / "long").write_bytes(record * (MOST_2X2 + 1))
    with pytest.raises(InputError, match="limit of 149,796 entries"):
        loaded(Link(channel=tmp_path / "long"))

    monkeypatch.setattr(logs, "MAX_RECORDS", 100)
    (tmp_path / "busy").write_bytes(record + b"\0\1\xc1" * 100)
    with pytest.raises(InputError, match="limit of 100 records"):
        loaded(Link(channel=tmp_path / "busy"))


def test_a_small_npz_of_448_mb_is_refused_by_its_limit(tmp_path):
    np.savez_compressed(tmp_path / "h.npz", H=np.broadcast_to(np.int8(1), (2_000_000, 56, 2, 2)))
    run = capped_study(tmp_path / "h.npz")
    assert run.returncode == 2
    assert "entries" in run.stderr
    assert "the limit" in run.stderr


def largest_log(path):
    record = csi_writers.intel_5300(np.ones((30, 2, 2)))
    other = limits.MAX_BYTES // MOST_2X2 - len(record) - 2
    path.write_bytes((record + other.to_bytes(2, "big") + bytes(other)) * MOST_2X2)


def write_npz(path, value, *shape):
    with path.open("wb") as file:
        np.savez_compressed(file, H=np.broadcast_to(value, shape))


LARGEST = {
    "npz": lambda path: write_npz(path, 1j, MOST_2X2, 56, 2, 2),
    "one tone": lambda path: write_npz(path, np.int8(1), MOST_2X2, 1, 2, 2),
    "most tones": lambda path: write_npz(path, np.int8(1), 32, limits.MAX_TONES, 16, 16),
    "mat": lambda path: savemat(
        path, {"H": np.full((MOST_2X2 // 2, 2, 56, 2, 2), 1j)}, appendmat=False, do_compression=True
    ),
    "log": largest_log,
}


@pytest.mark.long
@pytest.mark.parametrize("kind", LARGEST)
def test_the_largest_files_run(tmp_path, kind):
    LARGEST[kind](tmp_path / "h")
    run = capped_study(tmp_path / "h")
    (tmp_path / "h").unlink()
    assert run.returncode == 0, run.stderr
