// SPDX-License-Identifier: GPL-3.0-or-later
#include "canceller_messages.h"
#include "kernel/checks.h"
#include "messages.h"
#include "status_fields.h"
#include <algorithm>

namespace gr::fdsic {
namespace {

using kernel::require;
using action = std::function<void(kernel::canceller&)>;

template <typename T, typename Numbers>
std::vector<std::vector<T>> in_rows(const char* name, const Numbers& numbers, size_t rows)
{
    require(!numbers.empty() && numbers.size() % rows == 0, name, " must have ", rows,
            " equal rows");
    const size_t length = numbers.size() / rows;
    std::vector<std::vector<T>> result(rows);
    for (size_t k = 0; k < numbers.size(); k++)
        result[k / length].push_back(T(numbers[k]));
    return result;
}

//! Removes and returns a field; null if there is none.
pmt::pmt_t take(fields& f, const std::string& key)
{
    auto node = f.extract(key);
    return node ? node.mapped() : nullptr;
}

action read_taps(fields& f)
{
    const auto taps = take(f, "taps"), dc = take(f, "dc");
    require(bool(taps), "set_taps needs taps");
    const auto constant =
        dc ? read_numbers("dc", dc) : std::vector<std::complex<double>>(1);
    require(constant.size() == 1, "dc must be one number");
    return [numbers = read_numbers("taps", taps), constant](kernel::canceller& c) {
        c.set_taps(in_rows<std::complex<float>>("taps", numbers, c.taps().size()),
                   std::complex<float>(constant[0]));
    };
}

action read_mask(fields& f)
{
    const auto mask = take(f, "mask"), delay = take(f, "digital_delay");
    require(bool(mask), "set_mask needs a mask");
    const int lag =
        delay ? int(read_count("digital_delay", delay, kernel::max_long_length)) : -1;
    const size_t rows = pmt::is_vector(mask) ? pmt::length(mask) : 0;
    return [weights = read_reals("mask", mask), rows, lag](kernel::canceller& c) {
        c.set_mask(in_rows<float>("mask", weights, rows ? rows : c.mask().size()),
                   lag < 0 ? c.digital_delay() : lag);
    };
}

action read_step_size(fields& f)
{
    const auto value = take(f, "step_size");
    require(bool(value), "set_step_size needs a step_size");
    return [step = read_real("step_size", value)](kernel::canceller& c) {
        auto* nlms = dynamic_cast<kernel::nlms*>(&c);
        require(nlms, "only NLMS has a step_size");
        nlms->set_step_size(step);
    };
}

//! The command is named, or is a key as a push button sends it, or follows from a key.
std::string read_name(fields& f)
{
    if (const auto named = take(f, "command")) {
        auto name = read_word("command", named);
        std::replace(name.begin(), name.end(), '-', '_');
        return name;
    }
    if (const auto value = take(f, "train")) {
        // A button sends 0 or 1, or anything that is no number.
        const bool is_number =
            pmt::is_integer(value) || pmt::is_uint64(value) || pmt::is_real(value);
        if (is_number && read_count("train", value) > 1)
            f.emplace("samples", value);
        return "train";
    }
    if (const auto path = take(f, "save_calibration")) {
        f.emplace("path", path);
        return "save_calibration";
    }
    for (const char* name : { "freeze", "reset", "status" })
        if (take(f, name))
            return name;
    for (const std::string key : { "taps", "mask", "step_size" })
        if (f.count(key))
            return "set_" + key;
    return f.empty() ? "" : f.begin()->first;
}

action read_action(const std::string& name, fields& f)
{
    if (name == "train") {
        std::optional<int64_t> count;
        if (const auto samples = take(f, "samples"))
            count = read_count("samples", samples);
        return [count](kernel::canceller& c) { c.train(count); };
    }
    if (name == "freeze")
        return [](kernel::canceller& c) { c.freeze(); };
    if (name == "reset")
        return [](kernel::canceller& c) { c.reset(); };
    if (name == "status" || name == "save_calibration")
        return [](kernel::canceller&) {}; // every command is answered with a status
    if (name == "set_taps")
        return read_taps(f);
    if (name == "set_mask")
        return read_mask(f);
    require(name == "set_step_size", "there is no command '", name, "'");
    return read_step_size(f);
}

pmt::pmt_t to_pmt(uint64_t value) { return pmt::from_uint64(value); }
pmt::pmt_t to_pmt(int value) { return pmt::from_long(value); }
pmt::pmt_t to_pmt(bool value) { return pmt::from_bool(value); }
pmt::pmt_t to_pmt(double value) { return pmt::from_double(value); }
pmt::pmt_t to_pmt(const char* value) { return pmt::intern(value); }

} // namespace

command read_command(const pmt::pmt_t& message, int antennas)
{
    fields f = read_fields(message);
    const auto at = take(f, "at");
    const std::string name = read_name(f);
    command result{ at ? uint64_t(read_count("at", at)) : 0,
                    read_action(name, f),
                    name == "set_mask",
                    {},
                    {} };
    if (const auto antenna = take(f, "antenna"))
        result.antenna = int(read_count("antenna", antenna, antennas - 1));
    if (name == "save_calibration") {
        const auto path = take(f, "path");
        require(path && pmt::is_symbol(path) && !at,
                "save_calibration needs a path, and acts at once");
        result.save_to = pmt::symbol_to_string(path);
        result.antenna = 0; // which writes the file for all
    }
    require(f.empty(), "the command has no field '", f.empty() ? "" : f.begin()->first,
            "'");
    return result;
}

pmt::pmt_t taps_message(const kernel::canceller& core, const array_member::place& place)
{
    const kernel::taps_t taps = core.taps();
    const kernel::canceller_status status = core.status();
    auto rows = pmt::make_vector(taps.size(), pmt::PMT_NIL), message = pmt::make_dict();
    for (size_t n = 0; n < taps.size(); n++)
        pmt::vector_set(rows, n, pmt::init_c32vector(taps[n].size(), taps[n]));
    const auto add = [&](const char* key, const pmt::pmt_t& value) {
        message = pmt::dict_add(message, pmt::intern(key), value);
    };
    if (place.delay)
        add("antenna", to_pmt(place.antenna));
    add("sample", to_pmt(status.sample));
    add("offset", to_pmt(status.offset));
    add("digital_delay", to_pmt(core.digital_delay()));
    add("dc", pmt::from_complex(core.dc()));
    add("taps", rows);
    return message;
}

pmt::pmt_t status_message(kernel::canceller_status status,
                          const array_member::place& place)
{
    auto message = pmt::make_dict();
    if (place.delay) {
        status.delay = std::max<int>(status.delay, *place.delay);
        message = pmt::dict_add(message, pmt::intern("antenna"), to_pmt(place.antenna));
    }
    for_each_field(status, [&](const char* key, auto value) {
        message = pmt::dict_add(message, pmt::intern(key), to_pmt(value));
    });
    return message;
}

} // namespace gr::fdsic
