// The air between a transmitter and a receiver: a file of two doubles, the true sample rate and
// centre, and then complex floats. A transmitter writes it. A receiver hears it over and over.
#pragma once

#include <algorithm>
#include <cmath>
#include <complex>
#include <fstream>
#include <stdexcept>
#include <string>
#include <vector>

using Sample = std::complex<float>;

struct Band {
    double rate_hz = 0;
    double center_hz = 0;
};

struct Air {
    Band band{};
    std::vector<Sample> samples{};
};

inline Air read_air(const std::string &path) {
    std::ifstream file(path, std::ios::binary | std::ios::ate);
    const std::streamsize size = file.tellg() - std::streamoff{sizeof(Band)};
    if (!file || size <= 0) {
        throw std::runtime_error("nothing is on the air in " + path);
    }
    Air air{{}, std::vector<Sample>(static_cast<size_t>(size) / sizeof(Sample))};
    file.seekg(0).read(reinterpret_cast<char *>(&air.band), sizeof(Band));
    file.read(reinterpret_cast<char *>(air.samples.data()), size);
    return air;
}

inline void shift(std::vector<Sample> &samples, double turns_per_sample) {
    const std::complex<double> step = std::polar(1.0, 2 * M_PI * turns_per_sample);
    std::complex<double> phasor = 1;
    for (Sample &sample : samples) {
        sample *= Sample(phasor);
        phasor *= step;
    }
}

// A Blackman-windowed sinc, flat to a third of the lower rate.
inline std::vector<Sample> resample(const std::vector<Sample> &input, double inputs_per_output) {
    constexpr size_t PHASES = 4096;
    const double stretch = std::max(1.0, inputs_per_output);
    const auto half = static_cast<size_t>(std::ceil(8 * stretch));
    std::vector<float> taps;
    for (size_t phase = 0; phase < PHASES; ++phase) {
        for (size_t tap = 0; tap < 2 * half; ++tap) {
            const double distance = static_cast<double>(tap + 1) - static_cast<double>(half) -
                                    (static_cast<double>(phase) + 0.5) / PHASES;
            const double angle = M_PI * distance / static_cast<double>(half);
            const double window = 0.42 + 0.5 * std::cos(angle) + 0.08 * std::cos(2 * angle);
            taps.push_back(static_cast<float>(window * std::sin(M_PI * distance / stretch) / (M_PI * distance)));
        }
    }
    const size_t length = input.size();
    std::vector<Sample> wrapped(length + 2 * half);
    for (size_t index = 0; index < wrapped.size(); ++index) {
        wrapped[index] = input[(index + 1 + (length - 1) * half) % length];
    }
    std::vector<Sample> output(static_cast<size_t>(std::lround(static_cast<double>(length) / inputs_per_output)));
    for (size_t index = 0; index < output.size(); ++index) {
        const auto place = static_cast<size_t>(static_cast<double>(index) * inputs_per_output * PHASES);
        for (size_t tap = 0; tap < 2 * half; ++tap) {
            output[index] += wrapped[place / PHASES + tap] * taps[place % PHASES * 2 * half + tap];
        }
    }
    return output;
}

// The air as a receiver in `band` hears it. The shift is made at the higher of the two rates.
inline std::vector<Sample> heard(Air air, Band band) {
    const double offset_hz = air.band.center_hz - band.center_hz;
    const double inputs_per_output = air.band.rate_hz / band.rate_hz;
    if (std::abs(offset_hz) > std::max(air.band.rate_hz, band.rate_hz) / 2) {
        std::fill(air.samples.begin(), air.samples.end(), Sample{});
    }
    if (inputs_per_output > 1) {
        shift(air.samples, offset_hz / air.band.rate_hz);
        return resample(air.samples, inputs_per_output);
    }
    std::vector<Sample> samples = resample(air.samples, inputs_per_output);
    shift(samples, offset_hz / band.rate_hz);
    return samples;
}
