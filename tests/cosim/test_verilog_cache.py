import pytest

from turborx import Formats, Link, Receiver
from turborx_cosim._simulation import verilog_cache
from turborx_cosim._stimulus.benches import bench_block


@pytest.fixture
def generated(tmp_path, monkeypatch):
    """Gives a block's texts, and whether they had to be generated."""
    calls, export, folders = [], verilog_cache.export, (tmp_path / str(number) for number in range(99))
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    monkeypatch.setattr(verilog_cache, "export", lambda *given: calls.append(export(*given)))

    def run(block="interleaver", mcs=3, folding=1, **options):
        calls.clear()
        (folder := next(folders)).mkdir()
        top = bench_block(block, Link(mcs=mcs), Receiver(**options), folding)
        return {path.name: path.read_text() for path in verilog_cache.generated_sources(top, folder)}, bool(
            calls
        )

    return run


def test_only_the_very_same_design_and_generator_reuse_verilog(generated, monkeypatch):
    texts, is_new = generated()
    assert is_new
    assert generated() == (texts, False)
    narrow = Formats({"decoder_llr": {"width": 4}})
    for change in ({"block": "deinterleaver"}, {"mcs": 4}, {"folding": 2}, {"formats": narrow}):
        assert generated(**change)[1]
    monkeypatch.setattr(verilog_cache, "_generator", lambda: "another release")
    assert generated() == (texts, True)


def test_a_damaged_entry_is_generated_again(generated, tmp_path):
    texts, _ = generated()
    (entry,) = (tmp_path / "turborx" / "verilog").iterdir()
    entry.write_bytes(entry.read_bytes().replace(b"assign", b"assig "))
    assert generated() == (texts, True)
