"""Channels that are off centre, narrow, or recorded with I and Q swapped."""

import numpy as np
import pytest
from scipy.signal import resample_poly

from radios import frame, heard, legacy
from recorded import SAMPLES, SENT, good
from turborx import InputWarning, decode_recording, transmit
from turborx._recordings import swapped
from turborx._recordings.stream import BLOCK
from turborx.channels._models import complex_normal


def shifted(samples, factor, cycles):
    """Sampled `factor` times faster, and moved up by `cycles` of the earlier sample rate."""
    faster = resample_poly(samples, factor, 1, axis=1, window=("kaiser", 8))
    return faster * np.exp(2j * np.pi * cycles / factor * np.arange(faster.shape[1]))


def swap(samples):
    return samples.imag + 1j * samples.real


@pytest.mark.parametrize(
    ("bandwidth", "rates"), [(20, [28.9, 24, 26]), (10, [14.4, 12, 13]), (5, [7.2, 6, 6.5])]
)
@pytest.mark.parametrize(("factor", "cycles", "swap_iq"), [(1, 0, False), (2, 0.3125, True), (3, -1, False)])
def test_the_channel_is_found_and_measured(bandwidth, rates, factor, cycles, swap_iq):
    # The first packet lies across two blocks, and the radio's DC is as strong as it is.
    before = BLOCK // factor - 900
    samples = shifted(np.pad(SAMPLES, ((0, 0), (before, 0))), factor, cycles) + 1
    options = {"sample_rate": factor * 1e6 * bandwidth} if factor > 1 else {}
    options |= {"bandwidth": bandwidth, "offset": cycles * 1e6 * bandwidth, "swap_iq": swap_iq}
    frames = list(decode_recording(swap(samples) if swap_iq else samples, **options))
    assert [(each.psdu, each.rate_mbps, each.bandwidth_mhz) for each in frames] == [
        (psdu, rate, bandwidth) for psdu, rate in zip(SENT, rates, strict=True)
    ]
    assert [each.cfo_hz for each in frames] == pytest.approx([-3e4 * bandwidth / 20] * 3, rel=0.03)
    assert frames[0].start_sample / factor == pytest.approx(before + 100, abs=4)


@pytest.mark.parametrize("is_legacy", [False, True])
def test_a_swap_is_suggested_where_it_finds_packets(rng, is_legacy):
    psdu = frame(rng, 40)
    packet = heard(legacy(psdu, 6) if is_legacy else transmit(psdu, 0), rng, 8, delay=2 * BLOCK)
    samples = shifted(packet, 2, 0.4) + 0.5
    with pytest.warns(InputWarning, match="give --swap-iq"):
        assert not any(each.fcs_ok for each in decode_recording(swap(samples), sample_rate=40e6, offset=8e6))
    with pytest.warns(InputWarning, match="leave out --swap-iq"):
        list(decode_recording(packet, swap_iq=True))


def test_the_flag_undoes_the_swap(cli):
    np.save("a.npy", swap(SAMPLES))
    assert "give --swap-iq" in cli("decode a.npy")[2]
    _, output, errors = cli("decode a.npy --swap-iq --json")
    assert (good(output), errors) == (SENT, "turborx: frames: 3 good\n")


@pytest.mark.filterwarnings("error")
def test_no_swap_is_suggested_for_other_failures(rng):
    no_fcs, too_many_streams = legacy(rng.bytes(50), 12), transmit(SENT[0], 9)
    samples = np.hstack([heard(waveform, rng, rx=2)[:1] for waveform in 10 * [no_fcs, too_many_streams]])
    assert [each.fcs_ok for each in decode_recording(samples)] == 20 * [False]


def test_noise_and_good_recordings_are_searched_once(rng, monkeypatch):
    searches = []
    monkeypatch.setattr(swapped, "channel_packets", lambda *given: searches.append(given) or ())
    noise = complex_normal(rng, 1, 4 * BLOCK)
    for samples in (SAMPLES, noise, noise + 30, noise + 30 * 1j ** np.arange(4 * BLOCK), 0 * noise):
        list(decode_recording(samples))
    assert not searches
    list(decode_recording(swap(SAMPLES)))
    assert len(searches) == 1
