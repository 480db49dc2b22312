"""Demappers: from one symbol's samples, a channel estimate and priors to extrinsic LLRs.

A demapper is a class built from a `Design` and an `Arithmetic`. It is called with `received` [tones, rx],
`channel` [tones, rx, streams], `noise` [tones, rx], and two arrays of LLRs [tones, streams x bits]: `prior`
from the decoder, and `earlier`, which that decoder was given. It returns LLRs of the same shape. The first
three arrays may have more tones; those are ignored.
"""
