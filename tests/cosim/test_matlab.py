"""The MATLAB files, read back against the hexadecimal vectors and the formats."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy.io import loadmat

from turborx import Link, Receiver, make_packets
from turborx_cosim import write_vectors

SIGNALS = {
    "received": "sample",
    "demapped": "demapper_llr",
    "earlier": "demapper_llr",
    "decoded": "decoder_llr",
    "prior": "decoder_llr",
    "llrs": "decoder_llr",
    "mean": "soft_mean",
    "variance": "soft_variance",
} | {name: name for name in ("channel", "noise", "n0", "threshold")}


def members(struct):
    return {name: struct[0, 0][name] for name in struct.dtype.names}


def packed(fields, key):
    """Each word as one integer."""
    words = [0] * len(next(iter(fields.values()))["codes"])
    for field in fields.values():
        width, offset = int(field["width"].item()), int(field["offset"].item())
        for n, row in enumerate(field[key]):
            codes = row.ravel().tolist() if key == "codes" else [-int(flag) for flag in row.ravel()]
            words[n] += sum(code % (1 << width) << offset + k * width for k, code in enumerate(codes))
    return words


@pytest.mark.parametrize(
    "options",
    [
        "--mcs 9 --bytes 20",
        pytest.param("--mcs 0 --bytes 1 --estimator wiener --decoder sova", marks=pytest.mark.long),
    ],
)
def test_every_port_equals_its_hex_file(cli, options):
    assert cli(f"vectors {options} --iterations 2 --mat --out v")[0] == 0
    index = json.loads(Path("v/vectors.json").read_text())
    assert len(index["blocks"]) == 11
    for block, ports in index["blocks"].items():
        file = loadmat(f"v/{block}/words.mat")
        assert (file["format_version"].item(), file["block"].item()) == (1, block)
        assert [*members(file["inputs"]), *members(file["outputs"])] == list(ports)
        for port, about in ports.items():
            struct = members(file[f"{about['direction']}puts"])[port]
            fields = {name: members(each) for name, each in members(struct).items()}
            for key, stem in [
                ("codes", port),
                *[("compared", f"{port}.mask")] * (about["direction"] == "out"),
            ]:
                lines = Path(f"v/{block}/{stem}.hex").read_text().split()
                assert packed(fields, key) == [int(line, 16) for line in lines]
            for name in fields.keys() & SIGNALS:
                assert fields[name]["fraction_bits"] == index["formats"][SIGNALS[name]]["fraction"]


def test_the_values_are_the_samples_that_were_sent(tmp_path):
    link = Link(mcs=9, bytes=20, channel="awgn")
    write_vectors(tmp_path, link, Receiver(iterations=2), 30, 1, block="pipeline", mat=True)
    file = loadmat(tmp_path / "pipeline" / "words.mat", simplify_cells=True)
    field, sent = file["inputs"]["i"]["received"], make_packets(link, 30)
    values = field["codes"] * 2.0 ** -field["fraction_bits"] @ [1, 1j]
    scaled = sent.received[0] / np.sqrt(np.mean(abs(sent.received[0, :2]) ** 2))
    np.testing.assert_allclose(values, scaled.reshape(-1, 2), atol=2.0 ** -field["fraction_bits"])
    np.testing.assert_array_equal(file["outputs"]["o"]["data"]["codes"], sent.psdu[0])


def test_the_file_is_guarded_and_goes_when_it_is_not_asked_for(cli):
    command, path = (
        "vectors --block descrambler --bytes 1 --iterations 2 --out v",
        Path("v/descrambler/words.mat"),
    )
    path.parent.mkdir(parents=True)
    path.write_text("mine")
    assert (cli(command, "--mat")[0], path.read_text()) == (2, "mine")
    assert cli(command, "--mat", "--force")[0] == cli(command)[0] == 0
    assert not path.exists()
