"""Demappers: from one symbol's samples, a channel estimate and priors to extrinsic LLRs.

A demapper is a class built from a `Design` and an `Arithmetic`. It is called with `received` [tones, rx],
`channel` [tones, rx, streams], `noise` [tones, rx] and `prior` [tones, streams x bits], and returns LLRs
shaped like `prior`. The other arrays may have more tones than `prior`; those are ignored.
"""
