import numpy as np
import pytest

import csi_writers
from turborx import InputError, Link, Receiver, run_study
from turborx._channels.packets import draw_channels
from turborx_hdl import explore

QUICK = Receiver(iterations=1, estimator="preamble")


def whole_numbers(rng, *shape, peak=127):
    return rng.integers(-peak - 1, peak + 1, (*shape, 2)) @ [1, 1j]


def channels(path, count, rx, streams):
    return draw_channels(Link(mcs=8 * streams - 8, rx=rx, channel=path), 0, range(count))


def at_unit_power(matrices):
    matrices = np.asarray(matrices)
    return matrices / np.sqrt(matrices.shape[3] * np.mean(abs(matrices) ** 2, axis=(1, 2, 3), keepdims=True))


@pytest.mark.parametrize(("rx", "streams"), [(1, 1), (2, 1), (2, 2), (3, 2), (3, 3)])
def test_an_atheros_log_of_mixed_sizes_keeps_each_link_in_its_place(tmp_path, rng, rx, streams):
    records = [whole_numbers(rng, 56, r, t, peak=511) for r in (3, 1, 2) for t in (2, 3, 1)]
    (tmp_path / "log").write_bytes(b"".join(map(csi_writers.atheros, records)))
    expected = [h[:, :rx, :streams] for h in records if h.shape[1] >= rx and h.shape[2] >= streams]
    np.testing.assert_allclose(
        channels(tmp_path / "log", len(expected), rx, streams), at_unit_power(expected)
    )


def test_a_receive_chains_gain_moves_a_row_of_a_real_atheros_log(data):
    matrices = channels(data / "csi" / "atheros_3x2_raw.dat", 100, 3, 2)
    together = np.corrcoef(np.log((abs(matrices) ** 2).mean(axis=1)).reshape(100, 6).T)
    same_row = np.equal.outer(np.arange(6) // 2, np.arange(6) // 2)
    assert together[same_row].min() > 0.5 > together[~same_row].max()


@pytest.fixture
def unscramble(tmp_path, rng):
    """`log` holds matrices with their antennas scrambled, until this is called and gives the right ones."""
    right = whole_numbers(rng, 8, 56, 3, 2)
    right[:, :, 2] *= 4
    with (tmp_path / "log").open("wb") as file:
        np.savez(file, H=right.swapaxes(2, 3).reshape(right.shape))
    return lambda: (tmp_path / "log").write_bytes(b"".join(map(csi_writers.atheros, right)))


def test_a_stored_study_never_mixes_the_counts_of_two_antenna_orders(tmp_path, unscramble):
    def counts(packets, out=None):
        link = Link(bytes=100, channel=tmp_path / "log")
        (point,) = run_study(link, QUICK, 12, packets, out=out, workers=1)
        return point.packets, point.packet_errors, point.bit_errors

    old = counts(32, tmp_path / "out")
    unscramble()
    assert counts(32) != old
    for packets in (32, 48):
        try:
            assert counts(packets, tmp_path / "out") == counts(packets)
        except InputError as error:
            assert "channel" in str(error)


def test_a_stored_exploration_is_refused_with_another_antenna_order(tmp_path, unscramble):
    def stop(done, total):
        if done:
            raise KeyboardInterrupt

    def start():
        link = Link(bytes=40, channel=tmp_path / "log")
        explore(0.5, link, QUICK, packets=16, workers=1, out=tmp_path / "out", progress=stop)

    with pytest.raises(KeyboardInterrupt):
        start()
    unscramble()
    with pytest.raises(InputError, match="channel"):
        start()
