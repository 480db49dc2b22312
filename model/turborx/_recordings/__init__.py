"""From a radio's samples to frames. The front end is in float, and hands FFT outputs to the receiver."""
