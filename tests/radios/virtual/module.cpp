// A virtual radio, as a SoapySDR module that is loaded through SOAPY_SDR_PLUGIN_PATH.
//
//     driver=virtual,as=hackrf|uhd|rtlsdr,air=FILE,diary=FILE
//
// It has the awkward habits of the driver that it imitates. With `incognito=1` it does not give that
// driver's name. `Faults` lists the other arguments. Only a UHD is also known by its module's name.

#include "streams.hpp"

#include <SoapySDR/Device.hpp>
#include <SoapySDR/Logger.hpp>
#include <SoapySDR/Registry.hpp>

#include <memory>
#include <numeric>

namespace {

using SoapySDR::Kwargs;
using SoapySDR::Range;
using SoapySDR::RangeList;
using SoapySDR::Stream;

constexpr double UHD_CLOCK_HZ = 61.44e6;
// Far coarser than a real one's, so that a program that does not read back is caught.
constexpr double UHD_TUNING_STEP_HZ = 1375;

class VirtualRadio : public SoapySDR::Device {
public:
    explicit VirtualRadio(const Kwargs &args)
        : character(character_named(text_of(args, "as", "hackrf"))),
          faults(args),
          diary(text_of(args, "diary", "diary.jsonl")),
          air_path(text_of(args, "air", "air")),
          incognito(args.count("incognito") != 0),
          automatic_gain(!is(Kind::HackRf)),
          digital_agc(is(Kind::RtlSdr)) {
        diary.note("open");
    }

    std::string getDriverKey() const override { return incognito ? "virtual" : character.driver_key; }
    size_t getNumChannels(int direction) const override { return elements(direction).empty() ? 0 : 1; }

    std::vector<std::string> listAntennas(int, size_t) const override {
        return is(Kind::Uhd) ? std::vector<std::string>{"TX/RX", "RX2"} : std::vector<std::string>{"TX/RX"};
    }
    void setAntenna(int, size_t, const std::string &name) override { second_antenna = name == "RX2"; }

    bool hasGainMode(int direction, size_t) const override { return direction == SOAPY_SDR_RX && !is(Kind::HackRf); }
    void setGainMode(int, size_t, bool automatic) override { automatic_gain = automatic && !is(Kind::HackRf); }
    bool getGainMode(int, size_t) const override { return false; }

    void writeSetting(const std::string &key, const std::string &value) override {
        if (key == "digital_agc") {
            digital_agc = value == "true";
        } else {
            diary.note("other-setting");
        }
    }

    std::vector<std::string> listGains(int direction, size_t) const override {
        std::vector<std::string> names(elements(direction).size());
        std::transform(elements(direction).begin(), elements(direction).end(), names.begin(),
                       [](const GainElement &element) { return element.name; });
        return names;
    }

    Range getGainRange(int direction, size_t, const std::string &name) const override {
        const auto found = std::find_if(elements(direction).begin(), elements(direction).end(),
                                        [&](const GainElement &element) { return element.name == name; });
        return found == elements(direction).end() ? Range() : found->range_db;
    }

    void setGain(int direction, size_t channel, double db) override {
        const bool amplified = is(Kind::HackRf) && db >= (direction == SOAPY_SDR_TX ? 24 : 52);
        SoapySDR::Device::setGain(direction, channel, amplified ? db - 14 : db);
        if (amplified) {
            gains_db["AMP"] = 14;
        }
    }

    void setGain(int, size_t, const std::string &name, double db) override {
        if (faults.failing == "gain") {
            SoapySDR::log(SOAPY_SDR_ERROR, "set_gain() returned Pipe error");
        } else if (!(is(Kind::RtlSdr) && automatic_gain)) {
            gains_db[name] = db;
        }
    }

    double getGain(int, size_t, const std::string &name) const override {
        return gains_db.count(name) != 0 ? gains_db.at(name) : 0;
    }

    RangeList getFrequencyRange(int, size_t) const override { return {{24e6, is(Kind::RtlSdr) ? 1764e6 : 6e9}}; }
    double getFrequency(int, size_t) const override { return nominal.center_hz; }

    void setFrequency(int, size_t, double hz, const Kwargs &) override {
        nominal.center_hz = is(Kind::Uhd) ? std::round(hz / UHD_TUNING_STEP_HZ) * UHD_TUNING_STEP_HZ : hz;
        if (faults.failing == "tune") {
            SoapySDR::log(SOAPY_SDR_ERROR, "set_freq() returned Pipe error");
        }
    }

    RangeList getSampleRateRange(int, size_t) const override {
        if (!is(Kind::HackRf)) {
            return is(Kind::Uhd) ? RangeList{{62.5e3, UHD_CLOCK_HZ}} : RangeList{{225001, 300e3}, {900001, 3.2e6}};
        }
        RangeList rates;
        for (int mega = 1; mega <= 20; ++mega) {
            rates.emplace_back(1e6 * mega, 1e6 * mega);
        }
        return rates;
    }

    void setSampleRate(int, size_t, double hz) override {
        if (is(Kind::RtlSdr) && (hz <= 225e3 || (hz > 300e3 && hz <= 900e3) || hz > 3.2e6)) {
            throw std::runtime_error("unsupported sample rate");
        }
        nominal.rate_hz = is(Kind::Uhd) ? UHD_CLOCK_HZ / std::round(UHD_CLOCK_HZ / hz) : hz;
        bandwidth_hz = 0;
    }

    double getSampleRate(int, size_t) const override { return nominal.rate_hz; }

    RangeList getBandwidthRange(int, size_t) const override {
        return is(Kind::HackRf) ? RangeList{{1.75e6, 1.75e6}, {6e6, 6e6}, {15e6, 15e6}} : RangeList{{200e3, 56e6}};
    }
    void setBandwidth(int, size_t, double hz) override { bandwidth_hz = hz; }

    std::vector<std::string> getStreamFormats(int, size_t) const override {
        return {character.native_format, SOAPY_SDR_CF32};
    }

    std::string getNativeStreamFormat(int, size_t, double &full_scale) const override {
        full_scale = character.full_scale;
        return character.native_format;
    }

    Stream *setupStream(int direction, const std::string &format, const std::vector<size_t> &,
                        const Kwargs &args) override {
        if (format != character.native_format && format != SOAPY_SDR_CF32) {
            throw std::runtime_error("invalid format " + format);
        }
        const double crystal = 1 + 1e-6 * faults.ppm;
        Bench bench{character, faults, diary, air_path, format, {nominal.rate_hz * crystal, nominal.center_hz * crystal}};
        if (is(Kind::RtlSdr)) {
            bench.character.block = static_cast<size_t>(number_of(args, "bufflen", 262144)) / 2;
        }
        if (!is(Kind::Uhd)) {
            bench.character.queue_blocks = static_cast<size_t>(number_of(args, "buffers", 15));
        }
        if (direction == SOAPY_SDR_TX) {
            transmitter = std::make_unique<Transmitter>(bench);
            return reinterpret_cast<Stream *>(transmitter.get());
        }
        const Facts gains = true_gains_db(direction);
        const auto add = [](double sum, const auto &gain) { return sum + gain.second; };
        receiver = std::make_unique<Receiver>(bench, std::accumulate(gains.begin(), gains.end(), 0.0, add));
        return reinterpret_cast<Stream *>(receiver.get());
    }

    void closeStream(Stream *stream) override {
        if (transmits(stream)) {
            transmitter->close();
        }
        diary.note("close");
    }

    size_t getStreamMTU(Stream *stream) const override {
        return transmits(stream) ? transmitter->block() : receiver->block();
    }

    int activateStream(Stream *stream, int, long long, size_t) override {
        Facts state = true_gains_db(transmits(stream) ? SOAPY_SDR_TX : SOAPY_SDR_RX);
        state.insert({{"rate_hz", nominal.rate_hz},
                      {"center_hz", nominal.center_hz},
                      {"bandwidth_hz", bandwidth_hz},
                      {"automatic_gain", automatic_gain || digital_agc},
                      {"second_antenna", second_antenna}});
        diary.note("activate", state);
        transmits(stream) ? transmitter->activate() : receiver->activate();
        return 0;
    }

    int deactivateStream(Stream *stream, int, long long) override {
        if (transmits(stream)) {
            transmitter->deactivate();
        }
        return 0;
    }

    int readStream(Stream *, void *const *buffers, size_t count, int &flags, long long &time_ns,
                   long timeout_us) override {
        return receiver->read(buffers[0], count, flags, time_ns, timeout_us);
    }

    int writeStream(Stream *, const void *const *buffers, size_t count, int &flags, long long,
                    long timeout_us) override {
        return transmitter->write(buffers[0], count, flags, timeout_us);
    }

    int readStreamStatus(Stream *, size_t &, int &flags, long long &, long) override {
        return transmitter->status(flags);
    }

private:
    bool is(Kind kind) const { return character.kind == kind; }
    bool transmits(const Stream *stream) const { return stream == reinterpret_cast<Stream *>(transmitter.get()); }

    const std::vector<GainElement> &elements(int direction) const {
        return direction == SOAPY_SDR_TX ? character.transmit_gains : character.receive_gains;
    }

    // An element that was never written is at full gain, although it reads 0.
    Facts true_gains_db(int direction) const {
        Facts gains = gains_db;
        for (const GainElement &element : elements(direction)) {
            gains.emplace(element.name, element.range_db.maximum());
        }
        return gains;
    }

    Character character;
    Faults faults;
    Diary diary;
    std::string air_path;
    bool incognito;
    bool automatic_gain;
    bool digital_agc;
    bool second_antenna = false;
    Facts gains_db{};
    Band nominal{10e6, 100e6};
    double bandwidth_hz = 0;
    std::unique_ptr<Receiver> receiver{};
    std::unique_ptr<Transmitter> transmitter{};
};

SoapySDR::KwargsList find(const Kwargs &args) {
    SoapySDR::KwargsList radios;
    for (const std::string name : {"hackrf", "uhd", "rtlsdr"}) {
        if (text_of(args, "as", name) == name) {
            radios.push_back({{"as", name}, {"label", "Virtual " + name}});
        }
    }
    return radios;
}

SoapySDR::KwargsList find_uhd(const Kwargs &args) {
    return text_of(args, "driver", "") == "uhd" && args.count("as") != 0 ? find(args) : SoapySDR::KwargsList{};
}

SoapySDR::Device *make(const Kwargs &args) { return new VirtualRadio(args); }

const SoapySDR::Registry VIRTUAL("virtual", &find, &make, SOAPY_SDR_ABI_VERSION);
const SoapySDR::Registry UHD("uhd", &find_uhd, &make, SOAPY_SDR_ABI_VERSION);

}  // namespace
