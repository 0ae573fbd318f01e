// SPDX-License-Identifier: GPL-3.0-or-later
#include "virtual_radio.h"
#include "kernel/checks.h"
#include "lo_distribution.h"
#include <gnuradio/fdsic/kernel/mask.h>
#include <uhd/types/sensors.hpp>
#include <uhd/usrp/mboard_eeprom.hpp>
#include <algorithm>

namespace gr::fdsic::usrp {
namespace {

using kernel::require;
using ::uhd::fs_path;
using ::uhd::meta_range_t;
using ::uhd::time_spec_t;
using ::uhd::usrp::subdev_spec_t;

constexpr int most_decimation = 1024;
//! Seconds by which the clock of a device that only transmits is ahead at first.
constexpr double usual_uptime = 7.25;
//! What an N310 needs at its LO inputs while it opens.
constexpr double opening_generator_hz = 5e9;

fs_path board_path(size_t board) { return fs_path("/mboards") / board; }

fs_path frontend_path(const fs_path& root,
                      const std::string& side,
                      const ::uhd::usrp::subdev_spec_pair_t& name)
{
    return root / "dboards" / name.db_name / (side + "_frontends") / name.sd_name;
}

double choose_clock_rate(const virtual_options& options)
{
    const auto allowed = options.numbers("clock_rates");
    const double most = options.number("max_clock_rate").value_or(1e9);
    const double usual =
        options.number("usual_clock_rate")
            .value_or(allowed.empty() ? std::min(122.88e6, most) : allowed[0]);
    const double rate = options.number("master_clock_rate").value_or(usual);
    require(rate >= 1e3 && rate <= most &&
                (allowed.empty() || std::count(allowed.begin(), allowed.end(), rate)),
            "this device cannot run at a master_clock_rate of ", rate);
    return rate;
}

} // namespace

std::shared_ptr<virtual_air> virtual_air::named(const std::string& name)
{
    static std::mutex mutex;
    static std::map<std::string, std::weak_ptr<virtual_air>> known;
    const std::lock_guard lock(mutex);
    auto air = name.empty() ? nullptr : known[name].lock();
    if (!air)
        known[name] = air = std::make_shared<virtual_air>();
    return air;
}

virtual_radio::virtual_radio(const ::uhd::device_addr_t& arguments)
    : options(arguments),
      air(virtual_air::named(options.word("air", ""))),
      timeline(air->timeline),
      role(options.word("role", "both")),
      d_boards(options.count("boards", 1, 1, 16)),
      d_lo_names(options.words("lo_names", "")),
      d_clock_rate(choose_clock_rate(options))
{
    const kernel::front_end trial(
        options.scene(options.antennas())); // refuses a bad scene now, not later
    require(role == "both" || role == "transmitter" || role == "far",
            "the device argument role must be transmitter or far, not '", role, "'");
    require(options.number("generator_hz").value_or(opening_generator_hz) ==
                opening_generator_hz,
            "the transceiver's initial calibration failed: it needs an LO of 5 GHz");
    if (role == "both")
        timeline.configure(options);
    tree->create<std::string>("/name").set("fdsic virtual USRP");
    for (int board = 0; board < d_boards; board++)
        add_board(board);
    for (int n = 0; n < options.count("lo_outputs", 0, 0, 4); n++)
        tree->create<bool>(lo_output_path(n)).set(false);
}

void virtual_radio::add_choice(const fs_path& path,
                               const std::vector<std::string>& choices)
{
    require(!choices.empty(), path, " needs at least one choice");
    tree->create<std::vector<std::string>>(path / "options").set(choices);
    tree->create<std::string>(path / "value")
        .set_coercer([choices, path](const std::string& value) {
            require(std::count(choices.begin(), choices.end(), value), "'", value,
                    "' is no ", path.leaf(), " of this device");
            return value;
        })
        .add_coerced_subscriber([this](const std::string&) { timeline.revision++; })
        .set(choices[0]);
}

void virtual_radio::add_setting(const fs_path& path,
                                const meta_range_t& range,
                                double step)
{
    tree->create<meta_range_t>(path / "range").set(range);
    tree->create<double>(path / "value")
        .set_coercer([range, step](double value) {
            return step > 0 ? std::floor(range.clip(value) / step) * step
                            : range.clip(value, true);
        })
        .add_coerced_subscriber([this](double) { timeline.revision++; })
        .set(0);
}

void virtual_radio::add_lock_sensor(const fs_path& path, std::function<bool()> locked)
{
    tree->create<::uhd::sensor_value_t>(path).set_publisher([path, locked] {
        return ::uhd::sensor_value_t(path.leaf(), locked(), "locked", "unlocked");
    });
}

void virtual_radio::add_board(int board)
{
    const fs_path root = board_path(board);
    tree->create<std::string>(root / "name")
        .set(options.word("product", "fdsic_virtual"));
    ::uhd::usrp::mboard_eeprom_t eeprom;
    eeprom["name"] = "virtual";
    eeprom["serial"] = options.word("serial", "0");
    tree->create<::uhd::usrp::mboard_eeprom_t>(root / "eeprom").set(eeprom);
    tree->create<double>(root / "tick_rate").set_publisher([this] {
        return d_clock_rate;
    });
    add_clock(board);
    add_channels(board, "rx");
    add_channels(board, "tx");
}

void virtual_radio::add_clock(int board)
{
    const fs_path root = board_path(board);
    virtual_clock& clock = d_clocks.emplace_back(role == "both" ? 0 : usual_uptime,
                                                 options.count("is_master", 0, 0, 1));
    const bool has_reference = options.is_plugged("clock_cables", board);
    const bool has_pulses = has_reference && options.is_plugged("pps_cables", board);
    add_choice(root / "clock_source", { "internal", "external", "gpsdo" });
    add_choice(root / "time_source", { "internal", "external", "gpsdo" });
    // An X310 switches over, and throws before it has recorded that. A way back to the
    // internal source is then taken for no change.
    const auto locked = std::make_shared<std::atomic<bool>>(true);
    auto& source = tree->access<std::string>(root / "clock_source/value");
    source.add_desired_subscriber(
        [this, &source, locked, has_reference](const auto& wanted) {
            if (wanted != "internal" || source.get() != "internal")
                *locked = has_reference || wanted == "internal";
            if (!*locked && options.count("waits_for_clock", 0, 0, 1))
                throw std::runtime_error("Reference Clock PLL failed to lock to " +
                                         wanted + " source.");
        });
    add_lock_sensor(root / "sensors/ref_locked", [locked] { return bool(*locked); });
    tree->access<std::string>(root / "time_source/value")
        .add_coerced_subscriber([this, &clock, has_pulses](const std::string& source) {
            using pulses = virtual_clock::pulses;
            clock.set_pulses(timeline.now(), source == "internal" ? pulses::own
                                             : has_pulses         ? pulses::shared
                                                                  : pulses::none);
        });

    tree->create<time_spec_t>(root / "time/cmd").set(time_spec_t(0.0));
    tree->create<time_spec_t>(root / "time/now")
        .set_publisher([this, board] {
            const double time = timeline.now() + time_offset(board);
            return time_spec_t::from_ticks(std::llround(time * d_clock_rate),
                                           d_clock_rate);
        })
        .add_coerced_subscriber([this, &clock](const time_spec_t& t) {
            clock.set_time(timeline.now(), t.get_real_secs());
        });
    tree->create<time_spec_t>(root / "time/pps")
        .set_publisher(
            [this, &clock] { return time_spec_t(clock.last_pulse(timeline.now())); })
        .add_coerced_subscriber([this, &clock](const time_spec_t& t) {
            clock.set_time_at_next_pulse(timeline.now(), t.get_real_secs());
            d_pps_settings++;
        });
}

double virtual_radio::world_time(int board, const time_spec_t& time) const
{
    return double(time.to_ticks(d_clock_rate)) / d_clock_rate - time_offset(board);
}

void virtual_radio::add_tuning(int board,
                               const fs_path& path,
                               const meta_range_t& range,
                               double step)
{
    add_setting(path, range, step);
    d_tunings[path] = {};
    tree->access<double>(path / "value")
        .add_coerced_subscriber([this, board, path](double value) {
            const auto when =
                tree->access<time_spec_t>(board_path(board) / "time/cmd").get();
            const bool timed = when != time_spec_t(0.0);
            d_untimed_tunings += !timed;
            const int64_t tick = timed && options.count("timed_tuning", 1, 0, 1)
                                     ? timeline.schedule_change(world_time(board, when))
                                     : 0;
            const std::lock_guard lock(d_mutex);
            tuning& t = d_tunings[path];
            t = { tick == t.tick ? t.before : t.after, value, tick };
            timeline.revision++;
        });
}

double virtual_radio::tuned(const fs_path& path, int64_t tick) const
{
    const std::lock_guard lock(d_mutex);
    const tuning& t = d_tunings.at(path);
    return tick < t.tick ? t.before : t.after;
}

void virtual_radio::add_channels(int board, const std::string& side)
{
    const fs_path root = board_path(board);
    std::string usual = "A:0";
    const int count = side == "rx" ? kernel::max_references + options.antennas()
                                   : options.transmitters();
    for (int n = 1; n < count; n++)
        usual += ";A:" + std::to_string(n);
    subdev_spec_t all;
    for (const auto& name : options.words(side + "_frontends", usual))
        all.push_back(subdev_spec_t(name).at(0));
    tree->create<subdev_spec_t>(root / (side + "_subdev_spec"))
        .set_coercer([all](const subdev_spec_t& spec) {
            for (const auto& name : spec)
                require(std::count(all.begin(), all.end(), name),
                        "this device has no subdevice ", name.db_name, ":", name.sd_name);
            return spec;
        })
        .set(all);

    for (size_t n = 0; n < all.size(); n++) {
        const fs_path dsp = root / (side + "_dsps") / n;
        const fs_path gains = root / (side + "_codecs") / all[n].db_name / "gains";
        if (!tree->exists(gains))
            tree->create<int>(gains);
        add_tuning(board, dsp / "freq",
                   meta_range_t(-d_clock_rate / 2, d_clock_rate / 2));
        tree->create<meta_range_t>(dsp / "rate/range")
            .set(meta_range_t(d_clock_rate / most_decimation, d_clock_rate));
        tree->create<double>(dsp / "rate/value")
            .set_publisher([this] { return rate(); })
            .add_coerced_subscriber([this](double wanted) {
                const double rate =
                    d_clock_rate / std::clamp<double>(std::round(d_clock_rate / wanted),
                                                      options.count("least_decimation", 1,
                                                                    1, most_decimation),
                                                      most_decimation);
                if (role == "both")
                    timeline.set_rate(rate, int(std::lround(d_clock_rate / rate)));
                d_rate = rate;
                timeline.revision++;
            });

        const fs_path path = frontend_path(root, side, all[n]);
        add_frontend(path, side);

        add_tuning(board, path / "freq",
                   options.range("frequency_range", { 10e6, 6e9, 1 }),
                   options.number("tuning_step").value_or(0));
        add_gain(path, side);
    }
}

// An N310's driver keeps one gain per daughterboard, and applies it when it tunes.
void virtual_radio::add_gain(const fs_path& frontend, const std::string& side)
{
    const std::string board = frontend.branch_path();
    add_setting(frontend / "gains/PGA",
                options.range(side + "_gain_range", { 0, 60, 0.5 }));
    auto& gain = tree->access<double>(frontend / "gains/PGA/value");
    d_gains[frontend] = d_gains[board] = gain.get();
    gain.add_coerced_subscriber([this, frontend, board](double value) {
        const std::lock_guard lock(d_mutex);
        d_gains[frontend] = d_gains[board] = value;
        timeline.revision++;
    });
    if (options.count("gain_per_board", 0, 0, 1))
        tree->access<double>(frontend / "freq/value")
            .add_coerced_subscriber([this, frontend, board](double) {
                const std::lock_guard lock(d_mutex);
                d_gains[frontend] = d_gains[board];
                timeline.revision++;
            });
}

void virtual_radio::add_frontend(const fs_path& path, const std::string& side)
{
    const bool rx = side == "rx";
    tree->create<std::string>(path / "name").set("virtual");
    tree->create<std::string>(path / "connection").set("IQ");
    add_setting(path / "bandwidth", meta_range_t(d_clock_rate, d_clock_rate));
    add_choice(path / "antenna",
               options.words(side + "_antennas", rx ? "TX/RX;RX2" : "TX/RX"));
    // It reads the channel's own synthesiser, whether or not that feeds the mixer.
    add_lock_sensor(path / "sensors/lo_locked",
                    [this] { return !timeline.has_lost_lock(); });
    add_oscillator(path / "los");
    (rx ? d_receivers : d_transmitters).push_back(path);
    if (!rx)
        return;
    for (const std::string loop : { "dc_offset", "iq_balance" }) {
        const bool present = options.count("auto_" + loop, 1, 0, 1);
        tree->create<bool>(path / loop / "enable")
            .set_coercer([present, loop](bool on) {
                require(present || !on, "this device has no automatic ", loop);
                return on;
            })
            .set(present);
    }
}

void virtual_radio::add_oscillator(const fs_path& path)
{
    for (const auto& name : d_lo_names) {
        add_choice(path / name / "source",
                   options.words("lo_sources", "internal;external"));
        tree->create<bool>(path / name / "export")
            .set_coercer([this](bool on) {
                require(!on || options.count("lo_export", 1, 0, 1),
                        "this device cannot export its LO");
                return on;
            })
            .set(false);
    }
}

bool virtual_radio::exports(int socket) const
{
    return tree->access<bool>(d_receivers[socket] / "los" / d_lo_names[0] / "export")
        .get();
}

std::string virtual_radio::lo_source(const fs_path& frontend) const
{
    if (d_lo_names.empty())
        return "internal";
    return tree->access<std::string>(frontend / "los" / d_lo_names[0] / "source/value")
        .get();
}

int virtual_radio::tx_oscillator_of(int socket) const
{
    const int generator = static_cast<int>(d_transmitters.size());
    if (options.word("tx_lo_source", lo_source(d_transmitters[socket])) == "external")
        return generator;
    return socket - socket % options.count("tx_lo_group", generator, 1, 1024);
}

int virtual_radio::oscillator_of(int socket) const
{
    const int sockets = static_cast<int>(d_receivers.size());
    const int generator = sockets;
    if (options.word("rx_lo_source", "") == "external")
        return options.is_plugged("lo_cables", socket) ? generator : -1;
    const int group = options.count("lo_group", sockets, 1, 1024);
    const auto source_of = [&](int at) { return lo_source(d_receivers[at]); };
    if (source_of(socket) == "companion")
        socket = std::min(socket ^ 1, sockets - 1);
    if (source_of(socket) == "internal")
        return socket - socket % group;

    if (!options.is_plugged("lo_cables", socket))
        return -1;
    // A distribution board needs an output switched on for each unit.
    const int outputs = options.count("lo_outputs", 0, 0, 4);
    const int board = socket / (sockets / d_boards);
    if (outputs > 0 &&
        (board >= outputs || !tree->access<bool>(lo_output_path(board)).get()))
        return -1;
    for (int at = 0; at < sockets; at++)
        if (exports(at))
            return at;
    return generator;
}

virtual_radio::channel virtual_radio::find_channel(const std::string& side,
                                                   size_t number) const
{
    size_t rest = number;
    for (int board = 0; board < d_boards; board++) {
        const fs_path root = board_path(board);
        const auto spec =
            tree->access<subdev_spec_t>(root / (side + "_subdev_spec")).get();
        if (rest < spec.size()) {
            const fs_path path = frontend_path(root, side, spec[rest]);
            const auto& sockets = side == "rx" ? d_receivers : d_transmitters;
            const auto socket = std::find(sockets.begin(), sockets.end(), path);
            return { path, root / (side + "_dsps") / rest, int(socket - sockets.begin()),
                     board };
        }
        rest -= spec.size();
    }
    throw std::invalid_argument("this device has no " + side + " channel " +
                                std::to_string(number));
}

double virtual_radio::gain_db(const channel& c) const
{
    const std::lock_guard lock(d_mutex);
    return d_gains.at(c.frontend);
}

double
virtual_radio::frequency(const std::string& side, const channel& c, int64_t tick) const
{
    const double shift = tuned(c.dsp / "freq", tick),
                 carrier = tuned(c.frontend / "freq", tick);
    // UHD only records the frequency of an external LO.
    const double mixer = options.number("generator_hz").value_or(2 * carrier) / 2;
    if (side == "rx")
        return mixer - shift;
    return (options.word("tx_lo_source", "") == "external" ? mixer : carrier) + shift;
}

std::map<std::string, double> virtual_radio::describe() const
{
    std::map<std::string, double> state{ { "untimed_tunings", d_untimed_tunings },
                                         { "pps_settings", d_pps_settings } };
    for (const std::string loop : { "dc_offset", "iq_balance" })
        state["auto_" + loop] =
            tree->access<bool>(d_receivers[0] / loop / "enable").get();
    timeline.describe(state);
    return state;
}

} // namespace gr::fdsic::usrp
