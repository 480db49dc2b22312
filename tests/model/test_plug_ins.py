"""Users' own stages, registered in a script. The installed example is in tests/test_example_plug_in.py."""

import csv
import subprocess
import sys
from dataclasses import replace
from importlib import metadata
from pathlib import Path

import numpy as np
import pytest
import typer

import plug_ins
import turborx
from plug_ins import SHRUNK, WHOLE_PACKET, Shrunk
from turborx import Formats, InputError, InputWarning, Link, Option, Receiver, Stage, _registry, register
from turborx.formats import Format, SignalSpec

LINK = Link(bytes=60)


@pytest.fixture(autouse=True)
def registered(monkeypatch):
    turborx.stages("estimator")
    monkeypatch.setattr(_registry, "_stages", dict(_registry._stages))
    register(SHRUNK)
    register(WHOLE_PACKET)


def counts(points):
    return [(point.packet_errors, point.bit_errors) for point in points]


def test_an_option_is_a_keyword_an_attribute_and_part_of_equality():
    receiver = Receiver(estimator="shrunk", shrink_by=np.float32(0.5))
    assert (receiver.shrink_by, Receiver().shrink_by, replace(receiver, iterations=2).shrink_by) == (
        0.5,
        1,
        0.5,
    )
    assert replace(receiver, shrink_by=1) == Receiver(estimator="shrunk") != receiver
    with pytest.raises(InputError, match="shrink-by must be a number from 0 to 1, not 2"):
        Receiver(shrink_by=2)
    with pytest.raises(TypeError, match="shrink_bye"):
        Receiver(shrink_bye=1)


def test_a_stage_that_changes_nothing_gives_the_built_in_counts_on_any_workers(arith):
    receivers = [Receiver(estimator=name, arith=arith, iterations=2) for name in ("preamble", "shrunk")]
    receivers.append(replace(receivers[1], shrink_by=0.5))
    built_in, same, worse = counts(turborx.run_study(LINK, receivers, 13, 64, workers=2))
    assert 0 < built_in[0] < worse[0]
    assert same == built_in


def test_its_signal_takes_a_format_and_counts_saturations():
    packets, narrow = turborx.make_packets(LINK, 20, 4), Formats({"shrunk": {"width": 4, "fraction": 4}})
    wide, cut = (
        turborx.receive(
            packets.received, packets.n0, LINK, Receiver(estimator="shrunk", arith="fixed", formats=f)
        )
        for f in (Formats(), narrow)
    )
    assert not wide.saturations["shrunk"].any()
    assert cut.saturations["shrunk"].all()
    assert np.abs(cut.channel).max() < np.abs(wide.channel).max()


def test_a_decoder_of_whole_packets_equals_the_built_in_one_in_the_block_schedule():
    packets = turborx.make_packets(LINK, 11, 8)
    own, built_in = (
        turborx.receive(packets.received, packets.n0, LINK, Receiver(iterations=3, **options), trace=True)
        for options in ({"decoder": "whole-packet"}, {"schedule": "block"})
    )
    np.testing.assert_array_equal(own.psdu_by_iteration, built_in.psdu_by_iteration)
    np.testing.assert_allclose(own.trace["decoder[2].llrs"], built_in.trace["decoder[2].llrs"], atol=1e-6)
    with pytest.raises(InputError, match="decoder whole-packet does not run with schedule pipelined"):
        turborx.run_study(LINK, Receiver(decoder="whole-packet", schedule="pipelined"), 10, 1)


def test_a_study_file_takes_its_option_and_the_results_have_its_column(tmp_path):
    (tmp_path / "study.toml").write_text(
        'estimator = ["preamble", "shrunk"]\nShrink-By = "90%, 1"\narith = "float"'
    )
    arguments = turborx.load_study(
        tmp_path / "study.toml", bytes=20, snr=10, packets=4, iterations=2, workers=1
    )
    turborx.run_study(**arguments, out=tmp_path / "out")
    with (tmp_path / "out" / "results.csv").open() as file:
        rows = [(row["estimator"], row["shrink_by"]) for row in csv.DictReader(file)]
    assert rows == [("preamble", ""), ("shrunk", "0.9"), ("shrunk", "1")]
    with pytest.warns(InputWarning, match="shrink-by has no effect"):
        turborx.load_study(None, shrink_by=0.5)


def test_it_travels_to_dask_workers_that_never_registered_it(cluster):
    class Local(turborx.estimators.PreambleEstimator):
        def __init__(self, design, arithmetic, batch):
            super().__init__(design, arithmetic, batch)
            self.estimate = self.estimate._replace(channel=self.estimate.channel * design.options.local_gain)

    register(Stage("local", "estimator", Local, options=[Option("local_gain", 1.0, "Gain")], fixed=False))
    study = LINK, Receiver(estimator="local", local_gain=0.8, iterations=2), 13, 48
    assert counts(turborx.run_study(*study, scheduler=cluster[0])) == counts(
        turborx.run_study(*study, workers=1)
    )


SCRIPT = """
import sys, turborx
class Mine(turborx.estimators.PreambleEstimator):
    gain = {gain}  # {comment}
turborx.register(turborx.Stage("mine", "estimator", Mine))
receiver = turborx.Receiver(estimator="mine", iterations=1)
try:
    turborx.run_study(turborx.Link(bytes=9), receiver, 9, {packets}, workers=1, out="out")
except turborx.InputError as error:
    sys.exit(str(error))
"""


def test_a_stored_study_goes_on_only_with_the_same_code(tmp_path):
    def run(gain, comment, packets):
        (tmp_path / "mine.py").write_text(SCRIPT.format(gain=gain, comment=comment, packets=packets))
        return subprocess.run(
            [sys.executable, "mine.py"], cwd=tmp_path, capture_output=True, text=True, check=False
        ).stderr

    assert run(1, "first", 2) == run(1, "second", 4) == ""
    assert "other code for a plug-in" in run(2, "second", 6)


@pytest.mark.parametrize(
    ("declare", "message"),
    [
        (lambda: Stage("kalman", "estimator", Shrunk), "there is an? estimator kalman already"),
        (lambda: Stage("shrunk", "estimator", plug_ins.WholePacket), "shrunk already, from plug_ins:Shrunk"),
        (lambda: Stage("My stage", "estimator", Shrunk), "a stage's name must be"),
        (lambda: Stage("mine", "estimater", Shrunk), "did you mean estimator"),
        (lambda: Stage("mine", "estimator", "Shrunk"), "model must be a class"),
        (lambda: Stage("mine", "estimator", Shrunk, schedules="block"), "schedules must be a list"),
        (
            lambda: Stage("mine", "estimator", Shrunk, hardware=Shrunk, fixed=False),
            "needs a fixed-point model",
        ),
        (lambda: Stage("mine", "estimator", Shrunk, options=[Option("seed", 1, "")]), "turborx uses itself"),
        (lambda: Stage("mine", "estimator", Shrunk, options=[Option("forgetting", 1, "")]), "in another way"),
        (
            lambda: Stage("mine", "estimator", Shrunk, options=[Option("x", 3, "", high=2)]),
            "x must be a whole",
        ),
        (lambda: Stage("mine", "estimator", Shrunk, options=[Option("a-b", 3, "")]), "an option's name must"),
        (lambda: Stage("mine", "estimator", Shrunk, signals={"x": Format(4, 2)}), "must map names"),
        (lambda: replace(SHRUNK, signals={"gain": SignalSpec(Format(4, 2), "")}), "turborx has already"),
        (
            lambda: replace(SHRUNK, signals={"x": SignalSpec(Format(4, 2), "", "chanel")}),
            "did you mean channel",
        ),
        (lambda: Shrunk, "register takes a turborx.Stage"),
    ],
)
def test_a_bad_declaration_is_refused_by_name(declare, message):
    with pytest.raises(InputError, match=message):
        register(declare())


@pytest.mark.parametrize(
    ("stage", "message"),
    [
        (Stage("mine", "demapper", Shrunk), "must be a subclass of turborx.demappers.Demapper"),
        (Stage("mine", "decoder", plug_ins.WholePacket), "is no TrellisDecoder"),
        (
            Stage("mine", "estimator", "no_such_module:Class"),
            "estimator mine cannot load no_such_module:Class",
        ),
        (Stage("mine", "estimator", Shrunk), "uses the signal shrunk, which its stage does not declare"),
    ],
)
def test_a_model_that_cannot_run_is_refused_by_name(stage, message):
    register(stage)
    with pytest.raises((InputError, turborx.ToolError), match=message):
        turborx.run_study(LINK, Receiver(arith="fixed", **{stage.kind: "mine"}), 10, 1, workers=1)


def test_a_broken_installed_plug_in_is_left_out_with_a_warning(tmp_path, monkeypatch):
    (info := tmp_path / "broken-1.dist-info").mkdir()
    (info / "METADATA").write_text("Name: broken\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[turborx.stages]\nbroken = no_such_module:STAGE\n")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(_registry, "_is_loaded", False)
    with pytest.warns(InputWarning, match="the plug-in broken .* is left out: ModuleNotFoundError"):
        assert "kalman" in turborx.stages("estimator")


def test_no_flag_or_column_of_turborx_can_be_taken_for_an_option(tmp_path):
    turborx.run_study(Link(bytes=1), Receiver(iterations=1), 10, 1, workers=1, out=tmp_path)
    names = {name for path in Path(tmp_path).glob("*.csv") for name in path.read_text().split()[0].split(",")}
    for entry in metadata.entry_points(group="turborx.commands"):
        app = typer.Typer(add_completion=False)
        app.command()(entry.load())
        if "estimator" in (flags := {parameter.name for parameter in typer.main.get_command(app).params}):
            names |= flags
    assert names - {*_registry._RESERVED.split(), *_registry.BUILT_IN_OPTIONS, "shrink_by"} == set()
