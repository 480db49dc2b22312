"""Logs of the CSI tools, built from each format's definition. Matrices are whole numbers, [tones, rx, tx]."""

import struct
from itertools import product

import numpy as np


def _packed(fields):
    """Signed (value, bits) fields, the least significant bit first."""
    number = length = 0
    for value, bits in fields:
        number |= int(value) % 2**bits << length
        length += bits
    return number.to_bytes(-(-length // 8), "little")


def _atheros_csi(matrix):
    tones, rx, tx = map(range, matrix.shape)
    values = [matrix[tone, r, t] for tone, t, r in product(tones, tx, rx)]
    return _packed((part, 10) for value in values for part in (value.imag, value.real))


def _intel_5300_csi(matrix):
    fields = []
    for tone in matrix:
        fields += [(5, 3), *((part, 8) for value in tone.ravel() for part in (value.real, value.imag))]
    return _packed(fields)


def _intel_ax_csi(matrix):
    tones, rx, tx = map(range, matrix.shape)
    values = [matrix[tone, r, t] for r, t, tone in product(rx, tx, tones)]
    return _packed((part, 16) for value in values for part in (value.real, value.imag))


def _radio_csi(matrix, tones, precision):
    count, rx, tx = matrix.shape
    values = [matrix[tone, r, t] for r, t, tone in product(range(rx), range(tx), range(count))]
    bits, code = {"D": (64, "<c16"), "F": (32, "<c8")}[precision]
    header = struct.pack("<4sB3Q2sBc", b"BBv2", 3, count, tx, rx, f"C{precision}".encode(), bits, b"C")
    return np.array(tones, "<i2").tobytes() + header + np.array(values, code).tobytes()


def atheros(matrix, order="<"):
    tones, rx, tx = matrix.shape
    csi, frame = _atheros_csi(matrix), b"frame"
    fields = 1, len(csi), 2437, 0, 0, 0x8F, tones > 56, tones, rx, tx, 40, 40, 40, 40, len(frame)
    body = struct.pack(f"{order}QHH11BH", *fields) + csi + frame
    return struct.pack(f"{order}H", len(body)) + body


def intel_5300(matrix, antennas=(0, 1, 2), wide=False):
    """The rows of `matrix` are receive chains, which are wired to `antennas`."""
    csi, selection = _intel_5300_csi(matrix), sum(antenna << 2 * n for n, antenna in enumerate(antennas))
    fields = 0xBB, 1, 1, *matrix.shape[1:], 40, 40, 40, -90, 30, selection, len(csi), 0x100 | 0x800 * wide
    body = struct.pack("<BIH2x5BbBBHH", *fields) + csi
    return struct.pack(">H", len(body)) + body


def feitcsi(matrix, width=0):
    header, csi = bytearray(272), _intel_ax_csi(matrix)
    struct.pack_into("<I", header, 0, len(csi))
    header[46:48] = matrix.shape[1:]
    struct.pack_into("<I", header, 52, len(matrix))
    struct.pack_into("<I", header, 92, {52: 1, 242: 4}.get(len(matrix), 2) << 8 | width << 11)
    return bytes(header) + csi


def _segment(name, version, contents):
    body = struct.pack(f"<B{len(name) + 1}sH", len(name) + 1, name, version) + contents
    return struct.pack("<I", len(body)) + body


def picoscenes(matrix, device, version=4, width=20, tones=(), precision="D"):
    count, rx, tx = matrix.shape
    if device == 0x1234:
        csi = _radio_csi(matrix, tones, precision)
    else:
        csi = {0x9300: _atheros_csi, 0x5300: _intel_5300_csi}.get(device, _intel_ax_csi)(matrix)
    fields = [
        (1, "H", device),
        (4, "B", 67),  # firmware
        (1, "b", {52: 0, 242: 3}.get(count, 1)),  # packet format
        (1, "H", width),
        (1, "Q", 2_437_000_000),
        (5, "Q", 0),  # a second carrier
        (5, "B", 0),  # whether the two are merged
        (1, "Q", 20_000_000),
        (1, "I", 312_500),
        (1, "H", count),
        (1, "B", tx),
        (1, "B", rx),
        (1, "B", 0),  # extra streams
        (3, "H", 1),  # estimates
        (1, "B", 0b100100),  # the chains' antennas
        (2, "h", 0),  # tone offset
        (1, "I", len(csi)),
    ]
    header = b"".join(struct.pack(f"<{code}", value) for since, code, value in fields if version >= since)
    segments = _segment(b"Note", 1, bytes(9)) + _segment(b"CSI", version, header + csi)
    body = struct.pack("<IHB", 0x20150315, 1, 2) + segments + bytes(60)
    return struct.pack("<I", len(body)) + body


def pcap(payloads, order="<", link=1):
    """UDP packets to port 5500."""
    start = {1: b"\xff" * 6 + b"NEXMON\x08\0", 113: bytes(14) + b"\x08\0"}.get(link, b"")
    file = struct.pack(f"{order}IHH8xII", 0xA1B2C3D4, 2, 4, 65535, link)
    for payload in payloads:
        ip = struct.pack(">BxH4xBB2x4s4s", 0x45, len(payload) + 28, 1, 17, b"\n" * 4, b"\xff" * 4)
        packet = start + ip + struct.pack(">4H", 5500, 5500, len(payload) + 8, 0) + payload
        file += struct.pack(f"{order}4I", 1, 0, len(packet), len(packet)) + packet
    return file


def _floating(value, bits, exponent_bits):
    """The value over 256, with the smallest exponent at which its parts fit."""
    shift = max(int(max(abs(value.real), abs(value.imag))).bit_length() - (bits - 1), -2)
    fields = [(shift - 8, exponent_bits)]
    for part in (value.imag, value.real):
        fields += [(abs(part) * 2.0**-shift, bits - 1), (part < 0, 1)]
    return _packed(fields).ljust(4, b"\0")


def nexmon(matrix, sequence, chip=0x0065):
    """One frame's payloads. The bins are in FFT order."""
    widths = {0xDEAD: (9, 5), 0x006A: (12, 6)}.get(chip)
    payloads = []
    for stream, core in product(range(matrix.shape[2]), range(matrix.shape[1])):
        # The core and the stream are in the first byte on some chips, and in the second on others.
        link = (core | stream << 3) << 8 * (chip == 0x006A)
        header = struct.pack("<4s6s4H", b"\x11\x11\xc4\x88", b"\2sendr", sequence, link, 0x1006, chip)
        values = matrix[:, core, stream]
        if widths:
            payloads.append(header + b"".join(_floating(value, *widths) for value in values))
        else:
            payloads.append(header + _intel_ax_csi(values[:, None, None]))
    return payloads


def esp32(values, *, tool=False, ht=1, wide=0, secondary=0, length=None, spoilt=1):
    """A line of the ESP32 CSI Tool, or else of esp-csi."""
    parts = [str(int(part)) for value in np.ravel(values) for part in (value.imag, value.real)]
    radio = f"02:00:00:00:00:01,-50,11,{ht},4,{wide},1,1,0,0,0,0,-95,0,6,{secondary},123456,0,100,0"
    if tool:
        return f"CSI_DATA,AP,{radio},0,1.5,{length or len(parts)},[{' '.join(parts)} ]\n".encode()
    return f'CSI_DATA,7,{radio},{length or len(parts)},{spoilt},"[{",".join(parts)}]"\n'.encode()
