#!/usr/bin/python3
"""The peer of the speed benchmark: what a GNU Radio user would wire up to read RDA.

usage: gnuradio_peer.py FILE RATE_HZ OFFSET_HZ...

The file's extension is its type: cu8, cs8, cs16 or cf32. One carrier goes straight into a receiver.
Several go through the polyphase channelizer first, which needs a rate that is a multiple of the
700 kHz between channels, and a centre on a channel.

The last line of the output is JSON: each carrier's mean RDA, and the CPU time of the running
flowgraph without Python's start.
"""
import json
import sys
import time
from pathlib import Path

import numpy as np
from gnuradio import blocks, fft, filter, gr

CHANNEL_STEP_HZ = 700e3
# How far from its channel a beacon may lie, and how well the channelizer rejects the neighbours.
CHANNEL_REACH_HZ = 60e3
CHANNEL_REJECTION_DB = 70
# A receiver keeps this much on each side of the carrier, at about this rate.
SIDEBANDS_HZ = 10e3
NARROW_RATE_HZ = 50e3
FRAME_S = 0.08


def complex_samples(graph: gr.top_block, path: Path) -> gr.basic_block:
    """Adds the blocks that read the file, and gives the last."""
    item_bytes, converters = {
        ".cu8": (1, [blocks.add_const_bb(128), blocks.interleaved_char_to_complex(False, 128)]),
        ".cs8": (1, [blocks.interleaved_char_to_complex(False, 128)]),
        ".cs16": (2, [blocks.interleaved_short_to_complex(False, False, 32768)]),
        ".cf32": (8, []),
    }[path.suffix]
    last = blocks.file_source(item_bytes, str(path))
    for converter in converters:
        graph.connect(last, converter)
        last = converter
    return last


class Receiver:
    """Two decimating filters, the magnitude, and a Goertzel filter for each tone over whole frames."""

    def __init__(self, graph: gr.top_block, port: object, rate_hz: float, offset_hz: float) -> None:
        decimation = round(rate_hz / NARROW_RATE_HZ)
        sharp = next(step for step in (4, 5, 3, 2, 1) if decimation % step == 0)
        coarse = decimation // sharp
        coarse_rate_hz, narrow_rate_hz = rate_hz / coarse, round(rate_hz / decimation)
        # The coarse filter is as short as can be: it stops only what would fold onto the sidebands.
        # A Hamming window needs 3.3 taps for each time that the transition fits into the rate.
        half = int(3.3 * rate_hz / (coarse_rate_hz - 2 * SIDEBANDS_HZ)) // 2
        taps = np.hamming(2 * half + 1) * np.sinc(np.arange(-half, half + 1) / coarse)
        mixer = filter.freq_xlating_fir_filter_ccf(coarse, (taps / taps.sum()).tolist(), offset_hz, rate_hz)
        low_pass = filter.fir_filter_ccf(sharp, filter.firdes.low_pass(1, coarse_rate_hz, SIDEBANDS_HZ, SIDEBANDS_HZ))
        magnitude = blocks.complex_to_mag()
        graph.connect(port, mixer, low_pass, magnitude)
        self.tones = {tone_hz: blocks.vector_sink_c() for tone_hz in (1300, 2100)}
        for tone_hz, sink in self.tones.items():
            graph.connect(magnitude, fft.goertzel_fc(narrow_rate_hz, round(FRAME_S * narrow_rate_hz), tone_hz), sink)

    def rda_percent(self) -> float:
        """The first frame is left out, as the filters fill during it."""
        low, high = (np.mean(np.abs(sink.data()[1:])) for sink in self.tones.values())
        return float(100 * (low - high) / (low + high))


def behind_channelizer(graph: gr.top_block, port: object, rate_hz: float, offsets_hz: list[float]) -> list[Receiver]:
    """Adds the channelizer, with a receiver on each output that holds a carrier."""
    outputs = round(rate_hz / CHANNEL_STEP_HZ)
    transition_hz = CHANNEL_STEP_HZ - 2 * CHANNEL_REACH_HZ
    taps = filter.firdes.low_pass_2(1, rate_hz, CHANNEL_STEP_HZ / 2, transition_hz, CHANNEL_REJECTION_DB)
    channelizer = filter.pfb.channelizer_ccf(outputs, taps, 1)
    graph.connect(port, channelizer)
    receivers, idle = [], set(range(outputs))
    for offset_hz in offsets_hz:
        steps = round(offset_hz / CHANNEL_STEP_HZ)
        idle.discard(steps % outputs)
        left_hz = offset_hz - steps * CHANNEL_STEP_HZ
        receivers.append(Receiver(graph, (channelizer, steps % outputs), CHANNEL_STEP_HZ, left_hz))
    for output in idle:
        graph.connect((channelizer, output), blocks.null_sink(gr.sizeof_gr_complex))
    return receivers


def main() -> None:
    rate_hz, *offsets_hz = map(float, sys.argv[2:])
    graph = gr.top_block()
    port = complex_samples(graph, Path(sys.argv[1]))
    if len(offsets_hz) == 1:
        receivers = [Receiver(graph, port, rate_hz, offsets_hz[0])]
    else:
        receivers = behind_channelizer(graph, port, rate_hz, offsets_hz)
    before_s = time.process_time()
    graph.run()
    cpu_s = time.process_time() - before_s
    print(json.dumps({"cpu_s": cpu_s, "rda_percent": [receiver.rda_percent() for receiver in receivers]}))


if __name__ == "__main__":
    main()
