"""Fixed point that does not do what the caller expects says so."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from turborx import (
    Formats,
    InputWarning,
    Link,
    Receiver,
    decode,
    demap,
    load_study,
    make_packets,
    receive,
    run_study,
    soft_symbols,
)
from turborx.phy.code import encode

pytestmark = pytest.mark.filterwarnings("error::turborx.InputWarning")

FORMATS = Formats({"demapper_llr": {"width": 4}})
FIXED = Receiver(arith="fixed")


def test_formats_that_run_in_float_give_a_warning():
    link = Link(bytes=10)
    packets = make_packets(link, 30, 1)
    for receiver in (Receiver(formats=FORMATS), replace(Receiver(), formats=FORMATS)):
        with pytest.warns(InputWarning, match='runs in float; add arith="fixed"') as seen:
            reception = receive(packets.received, packets.n0, link, receiver)
        assert [warning.filename for warning in seen] == [__file__]
        assert not reception.saturations
    twins = [replace(Receiver(formats=FORMATS), arith=arith) for arith in ("float", "fixed")]
    assert len(run_study(link, twins, 30, 1, workers=1)) == 2


def test_commands_warn_only_if_nothing_uses_the_formats(cli):
    Path("f.toml").write_text("demapper_llr.width = 4")
    np.save("silence.npy", np.zeros(1000, np.complex64))
    assert "f.toml has no effect" in cli("decode silence.npy --formats f.toml")[2]
    assert "warning" not in cli("decode silence.npy --formats f.toml --arith fixed")[2]
    assert cli("formats --formats f.toml")[2] == ""
    assert cli("study --formats f.toml --bytes 10 --snr 30 --packets 1 --workers 1")[::2] == (0, "")
    for only_float in ({"arith": "float"}, {"estimator": "song"}):
        with pytest.warns(InputWarning, match="has no effect"):
            load_study(None, formats="f.toml", **only_float)


def tones(rng, streams, noise):
    """Samples of unit power through Rayleigh fading, and their channels."""

    def normal(*shape):
        return (rng.normal(size=shape) + 1j * rng.normal(size=shape)) / 2**0.5

    channel = normal(500, streams, streams) / streams**0.5
    symbols = np.exp(0.5j * np.pi * (rng.integers(4, size=(500, streams, 1)) + 0.5))
    return (channel @ symbols)[..., 0] + noise**0.5 * normal(500, streams), channel


@pytest.mark.parametrize(("mcs", "streams"), [(1, 1), (11, 2)])
@pytest.mark.parametrize("noise", [0.3, 0.03, 1e-9])
def test_demap_warns_only_of_input_off_its_scale(rng, mcs, streams, noise):
    received, channel = tones(rng, streams, noise)
    demap(received, channel, noise, mcs=mcs, receiver=FIXED)
    for gain, fault in ((1000, "received saturates"), (8, "channel saturates"), (1e-4, "received vanishes")):
        scaled = gain * received, gain * channel, gain**2 * noise
        demap(*scaled, mcs=mcs)
        with pytest.warns(InputWarning, match=f"{fault}.* unit mean power"):
            demap(*scaled, mcs=mcs, receiver=FIXED)


def test_decode_and_soft_symbols_warn_only_of_llrs_off_their_scale(rng):
    bits = np.append(rng.integers(2, size=2000), [0] * 6).astype(np.uint8)
    signs, noise = 2.0 * encode(bits) - 1, rng.normal(size=2 * len(bits))
    for deviation in (2, 0.6, 0.4, 0.01):
        decode(2 * (signs + deviation * noise) / deviation**2, receiver=FIXED)
    llrs = 2 * (signs + 0.6 * noise) / 0.6**2
    with pytest.warns(InputWarning, match="llrs saturate"):
        decode(100 * llrs, receiver=FIXED)
    with pytest.warns(InputWarning, match="llrs vanish"):
        decode(llrs / 100, receiver=FIXED)
    for harmless in (0, 100):
        soft_symbols(harmless * llrs[:800].reshape(-1, 8), receiver=FIXED)
    with pytest.warns(InputWarning, match="llrs vanish"):
        soft_symbols(llrs[:800].reshape(-1, 8) / 100, receiver=FIXED)
