import warnings

import numpy as np
import pytest
from scipy.io import savemat

import textbook
from turborx import InputError, Link, Receiver, run_study
from turborx._errors import InputWarning
from turborx.channels._packets import draw_channels
from turborx.phy import HT20

pytestmark = pytest.mark.filterwarnings("error::turborx._errors.InputWarning")

CENTRED = np.arange(-32, 32)
FFT = np.array([*range(32), *range(-32, 0)])
ORDERS = pytest.mark.parametrize("bins", [CENTRED, FFT], ids=["centred", "fft"])
ENTRIES = 20


@pytest.fixture
def truth(rng):
    """From tones to [entries, tones, 2, 2], for paths 50 ns apart and a timing offset."""
    taps = textbook.complex_normal(rng, ENTRIES, 6, 2, 2) * np.exp(-np.arange(6) / 2)[:, None, None]
    delays = np.arange(6) + rng.uniform(-4, 4, (ENTRIES, 1, 1))
    return lambda tones: np.einsum("ekd,edrt->ekrt", np.exp(-2j * np.pi * tones[:, None] * delays / 64), taps)


@pytest.fixture
def read(tmp_path_factory):
    def from_arrays(matrices, **more):
        path = tmp_path_factory.mktemp("grid") / "h.npz"
        np.savez(path, H=matrices, **more)
        return draw_channels(Link(channel=path), 0, range(len(matrices)))

    return from_arrays


def assert_channel(found, expected, exact=HT20.tone_numbers):
    """Equal but for scale on the `exact` tones, and near on the rest."""
    is_exact = np.isin(HT20.tone_numbers, exact)
    found, expected = (
        each / np.sqrt((abs(each[:, is_exact]) ** 2).mean(axis=(1, 2, 3), keepdims=True))
        for each in (found, expected)
    )
    errors = (abs(found - expected) ** 2).mean(axis=(0, 2, 3))
    assert errors[is_exact].max() < 1e-20
    assert errors.max() < 0.1


def masked(matrices, is_null, fill, rng):
    noise = textbook.complex_normal(rng, *matrices.shape)
    fills = {"zero": 0, "nan": np.nan, "noise": 0.1 * noise, "loud": noise, "junk": 300 * noise[0]}
    return np.where(is_null[..., None, None], fills[fill], matrices)


@ORDERS
@pytest.mark.parametrize("edge", [28, 26], ids=["ht", "legacy"])
@pytest.mark.parametrize("fill", ["zero", "nan", "noise", "loud", "junk"])
@pytest.mark.parametrize("is_listed", [False, True])
def test_the_null_bins_of_64_are_left_out(read, truth, rng, bins, edge, fill, is_listed):
    matrices = masked(truth(bins), (bins == 0) | (abs(bins) > edge), fill, rng)
    tones = {"tones": bins} if is_listed else {}
    assert_channel(read(matrices, **tones), truth(HT20.tone_numbers), np.arange(-edge, edge + 1))
    assert_channel(read(matrices[:1], **tones), truth(HT20.tone_numbers)[:1], np.arange(-edge, edge + 1))


@pytest.mark.parametrize("fill", ["zero", "noise", "junk"])
def test_legacy_and_ht_entries_may_be_mixed(read, truth, rng, fill):
    is_legacy = np.arange(ENTRIES) % 2 == 1
    is_null = (FFT == 0) | (abs(FFT) > np.where(is_legacy, 26, 28)[:, None])
    found, expected = read(masked(truth(FFT), is_null, fill, rng)), truth(HT20.tone_numbers)
    assert_channel(found[~is_legacy], expected[~is_legacy])
    assert_channel(found[is_legacy], expected[is_legacy], np.arange(-26, 27))


@ORDERS
def test_independent_tones_between_empty_bins(read, rng, bins):
    used, matrices = textbook.complex_normal(rng, 3, 56, 2, 2), np.zeros((3, 64, 2, 2), complex)
    matrices[:, [list(bins).index(tone) for tone in HT20.tone_numbers]] = used
    assert_channel(read(matrices), used)


@pytest.mark.parametrize("spoilt", [(1,), (-21, -7, 7, 21), (-13, 13)])
def test_bins_that_a_card_spoils_are_bridged(read, truth, rng, spoilt):
    matrices = masked(truth(FFT), (FFT == 0) | (abs(FFT) > 28), "zero", rng)
    matrices = masked(matrices, np.isin(FFT, spoilt), "zero" if 13 in spoilt else "junk", rng)
    assert_channel(read(matrices), truth(HT20.tone_numbers), np.setdiff1d(HT20.tone_numbers, spoilt))


def test_the_real_channels_in_64_bins_of_a_matlab_file(data, tmp_path, rng):
    real = np.load(data / "csi" / "atheros_2x2.npz")["H"]
    matrices = 10 * textbook.complex_normal(rng, 7, 200, 64, 2, 2)
    matrices[:, :, HT20.tone_numbers] = real
    savemat(tmp_path / "h.mat", {"H": matrices})
    found = draw_channels(Link(channel=tmp_path / "h.mat"), 0, range(1400))
    assert_channel(found, real.reshape(1400, 56, 2, 2).astype(complex))


@ORDERS
def test_64_bins_give_the_error_rate_of_the_56_tones(tmp_path, truth, rng, bins):
    np.savez(tmp_path / "64.npz", H=masked(truth(bins), (bins == 0) | (abs(bins) > 28), "zero", rng))
    np.savez(tmp_path / "56.npz", H=truth(HT20.tone_numbers))
    links = [Link(bytes=50, channel=tmp_path / f"{count}.npz") for count in (56, 64)]
    used, whole = run_study(links, Receiver(iterations=1, estimator="preamble"), 14, 32, workers=1)
    assert 0 < whole.packet_errors == used.packet_errors < 16


@ORDERS
def test_64_bins_with_no_nulls_need_their_tones(read, truth, rng, bins):
    smooth_all_round = np.fft.fft(textbook.complex_normal(rng, ENTRIES, 6, 2, 2), 64, axis=1)
    for entries in (slice(None), *(slice(each, each + 1) for each in range(ENTRIES))):
        with pytest.raises(InputError, match=r"64 bins, .* centred or in FFT order"):
            read(smooth_all_round[entries][:, bins])
    assert_channel(read(truth(bins), tones=bins), truth(HT20.tone_numbers))


def test_a_fade_is_not_taken_for_the_guard_bins(read):
    with pytest.raises(InputError, match="64 bins"):
        read(np.fft.fft([1, -1], 64)[None, :, None, None] * np.eye(2))


def test_a_flat_channel_needs_no_order(read):
    np.testing.assert_allclose(read(np.ones((1, 64, 2, 2))), np.full((1, 56, 2, 2), 0.5**0.5))


def test_a_null_at_the_carrier_is_not_spread_to_its_neighbours(read, truth, rng):
    tones = np.arange(-28, 29, 2)
    matrices = masked(truth(tones), tones == 0, "zero", rng)
    assert_channel(read(matrices, tones=tones), truth(HT20.tone_numbers), tones)


def test_the_used_tones_keep_a_zero_but_not_a_legacy_mask(read, truth, rng):
    notched = masked(truth(HT20.tone_numbers), np.isin(HT20.tone_numbers, (-7, 1, 7, 28)), "zero", rng)
    assert_channel(read(notched), notched)
    legacy = masked(truth(HT20.tone_numbers), abs(HT20.tone_numbers) > 26, "zero", rng)
    assert_channel(read(legacy), truth(HT20.tone_numbers), np.arange(-26, 27))


def test_the_middle_of_a_listed_40_mhz_grid_is_used_without_its_nulls(read, truth, rng):
    tones = np.arange(-64, 64)
    matrices = masked(truth(tones), (abs(tones) < 2) | (abs(tones) > 58), "junk", rng)
    with pytest.warns(InputWarning, match="only the middle 20 MHz"):
        assert_channel(read(matrices, tones=tones), truth(HT20.tone_numbers), np.setdiff1d(tones, (-1, 1)))


@pytest.mark.parametrize(
    ("tones", "is_listed", "message"),
    [
        (HT20.tone_numbers[2:-2], False, "52 tones were spread evenly"),
        (np.roll(HT20.tone_numbers, 28), False, "seem in FFT order"),
        (HT20.tone_numbers * 0.3125, True, "from -8.75 to 8.75 .* the end values are held"),
    ],
)
def test_a_doubtful_grid_is_read_with_a_warning(read, truth, tones, is_listed, message):
    with pytest.warns(InputWarning, match=message):
        read(truth(tones), **({"tones": tones} if is_listed else {}))


def test_edges_that_may_be_null_are_left_out_with_a_warning(read, rng):
    """In a channel this rough, one entry cannot show that loud noise is not the channel."""
    matrices = np.fft.fft(textbook.complex_normal(rng, 50, 11, 2, 2), 64, axis=1) / 11**0.5
    matrices = masked(masked(matrices, abs(FFT) > 26, "loud", rng), abs(FFT) > 28, "noise", rng)
    with pytest.warns(InputWarning, match="tones 27 and 28 on each side seem null"):
        found = read(matrices)
    np.testing.assert_allclose(abs(found[:, 0]), abs(found[:, 2]))


def test_tones_that_contradict_the_null_bins_are_warned_of(read, truth, rng):
    with pytest.warns(InputWarning, match="the halves may be swapped"):
        read(masked(truth(FFT), (FFT == 0) | (abs(FFT) > 28), "zero", rng), tones=CENTRED)


def test_any_grid_with_any_holes_gives_unit_power_or_is_refused(read, rng):
    outcomes = set()
    for _ in range(300):
        tones = rng.permutation(np.arange(-40, 41) / rng.choice([1, 1, 4]))[
            : rng.choice([1, 2, 3, 9, 30, 64, 81])
        ]
        matrices = 10.0 ** rng.choice([-200, 0, 200]) * textbook.complex_normal(rng, 2, len(tones), 2, 2)
        matrices[:, (tones == 0) | (rng.random(len(tones)) < rng.choice([0, 0.5]))] = rng.choice(
            [0, 0, np.nan]
        )
        with warnings.catch_warnings(action="error"):
            warnings.simplefilter("ignore", InputWarning)
            try:
                found = read(matrices, **({"tones": tones} if rng.random() < 0.7 else {}))
                outcomes.add(round(2 * np.mean(abs(found) ** 2), 6))
            except InputError:
                outcomes.add("refused")
    assert outcomes - {0} == {1, "refused"}
