"""Recordings through the Verilog."""

import json

import numpy as np
import pytest

from outside import assert_as_listed
from radios import frame, heard, legacy
from turborx import Receiver, decode_recording, transmit
from turborx_cosim import _receiver


@pytest.mark.long
@pytest.mark.parametrize("name", ["ht_mcs0_sgi.cs16", "ht_mcs7.cs16"])
def test_a_capture(data, name):
    assert_as_listed(list(decode_recording(data / "captures" / name, rtl=True)), data, name)


def test_a_capture_with_two_iterations(data):
    frames = list(decode_recording(data / "captures" / "ht_mcs4.cs16", Receiver(iterations=2), rtl=True))
    assert_as_listed(frames, data, "ht_mcs4.cs16")


@pytest.mark.icarus
def test_a_broken_core_fails_the_command(cli, rng, monkeypatch):
    sent = [frame(rng, 7), frame(rng, 14)]
    np.save("a.npy", np.hstack([heard(transmit(sent[0], 0), rng), heard(legacy(sent[1], 6), rng)]))
    find_simulator, generated = _receiver.find_simulator, _receiver.generated_sources
    monkeypatch.setattr(_receiver, "find_simulator", lambda name: find_simulator("icarus"))
    words = "decode a.npy --arith rtl --iterations 1 --json"
    assert [json.loads(line)["psdu"] for line in cli(words)[1].splitlines()] == [psdu.hex() for psdu in sent]

    def broken(core, folder):
        sources = generated(core, folder)
        path = folder / "turborx_descrambler.v"
        path.write_text(path.read_text().replace(" ^ ", " | "))
        return sources

    monkeypatch.setattr(_receiver, "generated_sources", broken)
    status, _, errors = cli(words)
    assert (status, "the core for mcs 0 failed" in errors) == (1, True)
