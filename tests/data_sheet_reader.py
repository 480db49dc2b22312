"""What a user can take from a data sheet, read from its text alone."""

import re
from math import ceil, prod
from typing import NamedTuple

import numpy as np


def rows_of(text):
    return [line[2:-2].split(" | ") for line in text.splitlines() if line.startswith("| `")]


def formula(text, **values):
    """The value of a formula as the page writes it."""
    python = re.sub(r"(\d)([a-z])", r"\1*\2", text.replace("`", "").replace(" x ", "*").replace("mod", "%"))
    return eval(python, {"ceil": ceil}, values)


class Field(NamedTuple):
    shape: tuple
    port: str
    high: int
    low: int
    width: int
    signed: bool
    fraction: int
    meaning: str


class Stream:
    def __init__(self, text, ports):
        heading, _, self.text = text.partition("\n")
        self.name, self.direction, words, self.per = re.fullmatch(
            r"`(\w+)`, (in|out): (\d+) words? (.+)", heading
        ).groups()
        self.words, self.fields = int(words), {}
        for name, bits, width, sign, fraction, _, meaning in rows_of(text):
            name, *shape = re.findall(r"\w+", name)
            port, high, low = re.findall(r"\w+", bits)
            sizes = int(high), int(low), int(width)
            self.fields[name] = Field(
                (*map(int, shape),), port, *sizes, sign == "signed", int(fraction), meaning
            )
        # A component's payload is the stream's Verilog ports side by side, the first lowest.
        own = [*dict.fromkeys(field.port for field in self.fields.values())]
        self.starts = {port: sum(ports[each][1] for each in own[:n]) for n, port in enumerate(own)}

    def _places(self, field):
        return [self.starts[field.port] + field.low + n * field.width for n in range(prod(field.shape))]

    def pack(self, values):
        """From each field's numbers, [words, *shape], to payloads. Other names are left out."""
        words = [0] * len(values[next(iter(self.fields))])
        for name, field in self.fields.items():
            codes = np.asarray(values[name]) * 2.0**field.fraction
            assert codes.shape == (len(words), *field.shape), name
            assert (codes == codes.round()).all(), name
            for n, row in enumerate(codes.reshape(len(words), -1).astype(int).tolist()):
                for code, place in zip(row, self._places(field), strict=True):
                    words[n] |= code % (1 << field.width) << place
        return words

    def unpack(self, words):
        values = {}
        for name, field in self.fields.items():
            codes = np.array(
                [[word >> place & (1 << field.width) - 1 for place in self._places(field)] for word in words]
            )
            codes -= field.signed * (codes >> field.width - 1 << field.width)
            values[name] = codes.reshape(len(words), *field.shape) / 2.0**field.fraction
        return values

    def steps(self):
        """[words, 2]"""
        texts = re.search(r"holds step `(.+?)` and then step `(.+?)`", self.text).groups()
        return np.stack([formula(text, w=np.arange(self.words)) for text in texts], axis=1)


class Page:
    """The part for one module, with the terms that all share."""

    def __init__(self, text, module):
        self.text = text
        self.section = text.split(f"### `{module}`\n")[1].split("\n### ")[0].split("\n## ")[0]
        head, *parts = self.section.split("\n#### ")
        ports = head.split("| Status |")[0]
        self.ports = {name.strip("`"): (direction, int(bits)) for name, direction, bits, _ in rows_of(ports)}
        streams = (Stream(part, self.ports) for part in parts if not part.startswith("Flags"))
        self.streams = {stream.name: stream for stream in streams}
        self.training = int(self.find(r"of which there \w+ (\d)"))

    def find(self, pattern):
        return re.search(pattern, self.text)[1]

    def symbols(self, length):
        return formula(self.find(r"has (ceil\(.+?\)) data symbols"), length=length)

    def passes(self, length):
        return self.symbols(length) + int(self.find(r"(\d+) more passes than symbols"))

    def count(self, name, length):
        """A stream's words for one packet."""
        stream = self.streams[name]
        times = {
            "packet": lambda: 1,
            "byte": lambda: length,
            "training symbol": lambda: self.training,
            "symbol": lambda: self.symbols(length),
            "symbol but a packet's last": lambda: self.symbols(length) - 1,
            "symbol but a packet's first": lambda: self.symbols(length) - 1,
            "pass": lambda: self.passes(length),
        }
        return stream.words * sum(
            times[each.removeprefix("for each ")]() for each in stream.per.split(" and ")
        )

    def tones(self, name):
        """The numbers of the tones that a stream has for a symbol."""
        highest = int(self.find(r"numbered -(\d+) to -1 "))
        pilots = [*map(int, self.find(r"Tones ([-\d, ]+) are pilots").split(","))]
        every = [tone for tone in range(-highest, highest + 1) if tone]
        kind = re.search(r"A word is a (data |pilot |)tone, and the tones rise", self.streams[name].text)[1]
        return {"": every, "pilot ": pilots, "data ": [tone for tone in every if tone not in pilots]}[kind]
