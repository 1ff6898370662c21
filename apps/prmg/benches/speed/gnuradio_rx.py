#!/usr/bin/python3
"""The speed baseline: the PRMG receiver a GNU Radio user would build, tuned fairly.

usage: gnuradio_rx.py FILE.cs8|FILE.cu8|FILE.cs16|FILE.cf32 RATE OFFSET_HZ [OFFSET_HZ ...]

It is told the exact carrier offsets, so it does less than `prmg rx`: no search, no tracking, no
frame timing, no validity. It prints the mean RDA of each carrier and, last, a JSON line with the
wall and CPU seconds of the flowgraph alone (Python's start-up is left out).
Needs Debian's gnuradio (install with --no-install-recommends) and Debian's own python3.
"""
import json
import sys
import time

import numpy as np
from gnuradio import blocks, fft, filter, gr
from gnuradio.filter import firdes

PASSBAND_HZ = 10e3
AUDIO_RATE = 50e3
HAMMING_TAPS_FACTOR = 3.3  # taps = factor * rate / transition width, for 53 dB of rejection


def source(top: gr.top_block, path: str) -> gr.basic_block:
    kind = path.rsplit(".", 1)[1]
    if kind == "cf32":
        return blocks.file_source(gr.sizeof_gr_complex, path)
    if kind == "cs16":
        chain = [blocks.file_source(gr.sizeof_short, path), blocks.interleaved_short_to_complex(False, False, 32768)]
    else:
        chain = [blocks.file_source(gr.sizeof_char, path)]
        if kind == "cu8":
            chain.append(blocks.add_const_bb(128))
        chain.append(blocks.interleaved_char_to_complex(False, 128))
    top.connect(*chain)
    return chain[-1]


def low_pass(rate: float, decimation: int) -> list[float]:
    count = int(HAMMING_TAPS_FACTOR * rate / (rate / decimation - 2 * PASSBAND_HZ)) | 1
    taps = np.sinc((np.arange(count) - count // 2) / decimation) * np.hamming(count)
    return list(taps / taps.sum())


def receiver(top: gr.top_block, samples: gr.basic_block, rate: float, offset: float) -> list[blocks.vector_sink_c]:
    total = round(rate / AUDIO_RATE)
    second = next(d for d in (4, 5, 3, 2, 1) if total % d == 0)
    first = total // second
    audio_rate = round(rate / total)
    envelope = blocks.complex_to_mag()
    top.connect(
        samples,
        filter.freq_xlating_fir_filter_ccf(first, low_pass(rate, first), offset, rate),
        filter.fir_filter_ccf(second, firdes.low_pass(1, rate / first, PASSBAND_HZ, 10e3)),
        envelope,
    )
    sinks = [blocks.vector_sink_c(), blocks.vector_sink_c()]
    for tone, sink in zip((1300, 2100), sinks, strict=True):
        top.connect(envelope, fft.goertzel_fc(audio_rate, round(audio_rate * 0.08), tone), sink)
    return sinks


def main() -> None:
    path, rate, offsets = sys.argv[1], float(sys.argv[2]), [float(a) for a in sys.argv[3:]]
    top = gr.top_block()
    samples = source(top, path)
    receivers = [receiver(top, samples, rate, offset) for offset in offsets]
    wall, cpu = time.perf_counter(), time.process_time()
    top.run()
    wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
    rda = []
    for sinks in receivers:
        u1300, u2100 = (np.abs(sink.data())[1:].mean() for sink in sinks)
        rda.append(float(100 * (u1300 - u2100) / (u1300 + u2100)))
    print(json.dumps({"wall_s": wall, "cpu_s": cpu, "rda_percent": rda}))


if __name__ == "__main__":
    main()
