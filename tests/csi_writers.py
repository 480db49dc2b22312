"""Logs of the CSI tools, built from each format's definition. Matrices are whole numbers, [tones, rx, tx]."""

import struct


def _packed(fields):
    """Signed (value, bits) fields, the least significant bit first."""
    number = length = 0
    for value, bits in fields:
        number |= int(value) % 2**bits << length
        length += bits
    return number.to_bytes(-(-length // 8), "little")


def atheros(matrix, order="<"):
    tones, rx, tx = matrix.shape
    values = [matrix[tone, r, t] for tone in range(tones) for t in range(tx) for r in range(rx)]
    csi, frame = _packed((part, 10) for value in values for part in (value.imag, value.real)), b"frame"
    fields = 1, len(csi), 2437, 0, 0, 0x8F, tones > 56, tones, rx, tx, 40, 40, 40, 40, len(frame)
    body = struct.pack(f"{order}QHH11BH", *fields) + csi + frame
    return struct.pack(f"{order}H", len(body)) + body
