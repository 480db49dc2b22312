"""How to drive each block, as the manifest and the data sheet say it."""

from typing import Any

from .._datapath.block import Block, Code, payload_fields
from .blocks import PROTOCOLS, Protocol, Words
from .ldpc import LDPC_PROTOCOLS
from .radio import describe_codes, radio_protocol
from .terms import describe_terms

__all__ = ["describe_codes", "describe_protocol", "describe_terms"]


def _fields(block: Block, port: str, meanings: dict[str, str]) -> list[dict[str, Any]]:
    """Each field's place in its Verilog port. A field that only a plug-in has takes its signal's meaning."""
    pins = [pin for pin in block.pins() if (pin.port, pin.part) == (port, "payload")]
    fields = []
    for name, offset, shape, element in payload_fields({**block.inputs(), **block.outputs()}[port]):
        pin = next(pin for pin in pins if offset < pin.low + pin.width)
        signal, fraction = (element.signal, element.fraction) if isinstance(element, Code) else (None, 0)
        fields.append(
            {
                "name": name,
                "port": pin.name,
                "offset": offset - pin.low,
                "shape": shape,
                "width": element.width,
                "signed": element.signed,
                "fraction": fraction,
                "signal": signal,
                "meaning": meanings.get(name) or (block.formats.meaning(signal) if signal else ""),
            }
        )
    return fields


def describe_protocol(block: Block) -> dict[str, Any]:
    """A block or a stream that only a plug-in has gets its fields, and no count or order."""
    protocols = PROTOCOLS | (LDPC_PROTOCOLS if block.mcs.code == "ldpc" else {})
    protocol = radio_protocol if block.design.options.radio else protocols.get(block.name)
    rules, known = protocol(block) if protocol else Protocol([], {})
    streams = {}
    for direction, ports in (("in", block.inputs()), ("out", block.outputs())):
        for port in ports:
            words = known.get(port, Words(None, None, "", {}))
            streams[port] = {
                "direction": direction,
                "words": words.number,
                "per": words.per,
                "order": words.order,
                "fields": _fields(block, port, words.meanings),
            }
    return {"rules": rules, "streams": streams, "flags": dict(block.flags)}
