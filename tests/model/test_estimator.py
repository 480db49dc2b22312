import numpy as np
import pytest

import textbook
from turborx import Link, Receiver, make_packets, receive, run_study

TONES = (0, 17, 51)


def as_complex(pairs):
    return pairs[..., 0] + 1j * pairs[..., 1]


def replay(trace, options, tone, antenna):
    """The paper's estimator on the traced soft symbols. Gives h and the noise at each time, and the cuts."""
    n0, samples = trace["input.n0"].item(), as_complex(trace["input.data"])[0, :, tone, antenna]
    h = as_complex(trace["initial_estimate.channel"])[0, 0, tone, antenna]
    covariance = np.eye(len(h)) * n0 / trace["input.training"].shape[1]
    if options.initial_covariance == "paper":
        covariance = np.diag(np.abs(h) ** 2 / (np.abs(h) ** 2 / n0 + 1))
    innovations, history, cuts = {}, [], 0
    for time in range(len(samples) + 2 * options.iterations - 1):
        rows = []
        for module in range(2, 2 * options.iterations):
            if 0 <= (symbol := time - module) < len(samples):
                mean = as_complex(trace[f"soft_symbols[{module}].mean"])[0, symbol, tone]
                innovations[module, symbol] = x = samples[symbol] - mean @ h
                beta = (innovations.get((module - 2, symbol), 0) * x.conjugate()).real
                if (beta if options.correlation == "signed" else abs(beta)) <= options.threshold * n0:
                    rows.append(
                        (samples[symbol], mean, trace[f"soft_symbols[{module}].variance"][0, symbol, tone])
                    )
                else:
                    cuts += 1
        if rows:
            h, covariance = textbook.kalman_update(h, covariance, n0, *map(np.array, zip(*rows, strict=True)))
        history.append([*h, n0 + covariance.trace()])
    return np.array(history), cuts


@pytest.mark.parametrize(
    ("mcs", "changes"),
    [
        (11, {}),
        (11, {"threshold": np.inf}),
        (11, {"correlation": "signed", "threshold": 0.5}),
        (11, {"initial_covariance": "paper"}),
        (11, {"estimator_delay": 0}),
        (0, {}),
        (17, {}),
        (25, {}),
    ],
)
def test_kalman_equals_the_papers_equations(mcs, changes):
    link, options = Link(mcs=mcs, bytes=150), Receiver(**{"iterations": 4, "threshold": 2.5} | changes)
    packets = make_packets(link, 9)
    trace = receive(packets.received, packets.n0, link, options, trace=True).trace
    published = np.concatenate(
        [as_complex(trace["estimator.channel"]), trace["estimator.noise"][..., None]], -1
    )
    cuts = 0
    for tone in TONES:
        for antenna in range(link.antennas):
            expected, cut = replay(trace, options, tone, antenna)
            np.testing.assert_allclose(
                published[0, 1 + options.estimator_delay :, tone, antenna], expected, atol=1e-9
            )
            cuts += cut
    assert (cuts > 0) == np.isfinite(options.threshold)


@pytest.mark.parametrize(("mcs", "training"), [(0, 1), (11, 2), (17, 4)])
def test_the_preamble_has_the_error_of_least_squares(arith, mcs, training):
    link = Link(mcs=mcs, bytes=1, channel="awgn")
    (point,) = run_study(link, Receiver(estimator="preamble", arith=arith, iterations=1), 12, 100, workers=1)
    assert point.nmse_db == pytest.approx(10 * np.log10(link.antennas / training) - 12, abs=0.15)


def test_kalman_lies_between_the_baselines(arith):
    receivers = [Receiver(estimator=name, arith=arith) for name in ("perfect", "kalman", "preamble")]
    perfect, kalman, preamble = run_study(Link(), receivers, 13.5, 96, workers=1)
    assert perfect.packet_errors < kalman.packet_errors < preamble.packet_errors
    assert kalman.nmse_db < preamble.nmse_db - 5


def test_the_printed_error_weight_adds_no_noise_before_feedback():
    link = Link(bytes=100)
    packets = make_packets(link, 12)
    trace = receive(packets.received, packets.n0, link, Receiver(error_weight="soft"), trace=True).trace
    n0 = trace["input.n0"].item()
    np.testing.assert_allclose(trace["demapper[0].noise"], n0)
    # Demapper 1 sees the first symbol with the preamble's covariance, N0 / 2.
    power = [
        sum(abs(textbook.moments(llrs)[0]) ** 2 for llrs in tone.reshape(2, 4))
        for tone in trace["demapper[1].prior"][0, 0]
    ]
    np.testing.assert_allclose(trace["demapper[1].noise"][0, 0, :, 0], n0 * (1 + np.array(power) / 2))


def first_update(estimator):
    """For one tone: the samples, the first decoder's LLRs and inputs, and the estimates before and after."""
    link = Link(bytes=300)
    packets = make_packets(link, 12)
    trace = receive(packets.received, packets.n0, link, Receiver(estimator=estimator), trace=True).trace
    ports = {name: values[0, :, 5] for name, values in trace.items() if values.ndim > 3}
    return trace["input.n0"].item(), as_complex(ports["input.data"]), ports


def soft_rows(llrs):
    return np.array([[textbook.moments(stream) for stream in row.reshape(2, 4)] for row in llrs]).transpose(
        2, 0, 1
    )


def test_song_filters_each_symbol_once_from_the_preamble():
    n0, samples, ports = first_update("song")
    for iteration in (0, 3):
        h, covariance = as_complex(ports["initial_estimate.channel"])[0, 0], np.eye(2) * n0 / 2
        mean, variance = soft_rows(ports[f"interleaver[{iteration}].llrs"])
        for row in np.arange(len(samples))[:, None]:
            h, covariance = textbook.kalman_update(
                h, covariance, n0, samples[row, 0], mean[row], variance[row].real
            )
        np.testing.assert_allclose(as_complex(ports[f"demapper[{iteration + 1}].channel"])[0, 0], h)
        np.testing.assert_allclose(
            ports[f"demapper[{iteration + 1}].noise"][0, 0], n0 + covariance.trace().real
        )


def test_em_dd_blends_least_squares_with_the_preamble():
    n0, samples, ports = first_update("em-dd")
    mean, variance = soft_rows(ports["interleaver[0].llrs"] + ports["demapper[0].llrs"])
    preamble, blended = as_complex(ports["estimator.channel"])[:2].transpose(0, 2, 1)
    fitted = np.linalg.lstsq(mean, samples)[0]
    row_noise = n0 + variance.real.mean(axis=0) @ np.abs(preamble) ** 2
    error = np.outer(np.linalg.inv(mean.conj().T @ mean).diagonal().real, row_noise)
    np.testing.assert_allclose(
        blended, (fitted / error + preamble * 2 / n0) / (1 / error + 2 / n0), rtol=1e-6
    )
    np.testing.assert_allclose(
        ports["estimator.noise"][1], max(np.mean(np.abs(samples - mean @ blended) ** 2), n0)
    )


def test_mu_em_cancels_the_bias_of_the_em_step_with_the_least_variance():
    _, samples, ports = first_update("mu-em")
    mean, variance = soft_rows(ports["interleaver[0].llrs"] + ports["demapper[0].llrs"])
    preamble, blended = as_complex(ports["estimator.channel"])[:2].transpose(0, 2, 1)
    gram, power = (
        mean.conj().T @ mean + np.diag(variance.sum(axis=0)),
        (np.abs(mean) ** 2).sum(axis=0)[:, None],
    )
    energy = gram.diagonal().real[:, None]
    # Over its bias, power / energy, the step has the variance N0 / power. The preamble has N0 / 2.
    unbiased = np.linalg.solve(gram, mean.conj().T @ samples) * energy / power
    np.testing.assert_allclose(blended, (power * unbiased + 2 * preamble) / (power + 2), rtol=1e-6)


@pytest.mark.parametrize("forgetting", [1, 0.8])
def test_rls_is_weighted_least_squares_on_sixteen_taps(forgetting):
    link, receiver = Link(mcs=0, bytes=30, channel="awgn"), Receiver(estimator="rls", forgetting=forgetting)
    packets = make_packets(link, 20)
    trace = receive(packets.received, packets.n0, link, receiver, trace=True).trace
    count = 4 if forgetting < 1 else len(trace["input.data"][0])
    sent = np.sign(trace["interleaver[0].llrs"] + trace["demapper[0].llrs"])[0, :count, :, 0]
    gains = [
        as_complex(trace["initial_estimate.channel"])[0, 0, :, 0, 0],
        *as_complex(trace["input.data"])[0, :count, :52, 0] * sent,
    ]
    weights = float(forgetting) ** np.arange(count, -1, -1)
    tones = [tone for tone in range(-28, 29) if tone not in (-21, -7, 0, 7, 21)]
    responses = np.exp(-2j * np.pi / 64 * np.outer(tones, range(-4, 12)))
    gram = weights.sum() * responses.conj().T @ responses + 16 * trace["input.n0"].item() * np.eye(16)
    expected = responses @ np.linalg.solve(gram, responses.conj().T @ (weights @ gains))
    np.testing.assert_allclose(as_complex(trace["demapper[1].channel"])[0, 2, :, 0, 0], expected, rtol=1e-6)
