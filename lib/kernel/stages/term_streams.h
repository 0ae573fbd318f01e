// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/amplifier/amplifier_terms.h"
#include "kernel/checks.h"
#include "kernel/tuning.h"
#include "stage.h"

namespace gr::fdsic::kernel {

//! Gives each of an amplifier's terms a filter of its own. The mask has a row per term.
class term_streams final : public stage
{
public:
    //! \param level the transmit signal's root mean square; 0 measures it
    explicit term_streams(double level) : d_terms(level), d_measures(level == 0) {}

    void extend(filter_plan& plan, int) override
    {
        require_within("the count of rows in mask", plan.mask.size(), 1,
                       amplifier_terms::count);
        plan.references = 1;
        plan.memory = amplifier_terms::memory;
        plan.has_candidates = true;
    }

    void derive(planes& samples, int begin, int end, const stream_set& wanted) override
    {
        d_terms.write(samples[0], begin, end, wanted, samples);
    }

    //! The level comes from the first signal that is not noise.
    request finish(const frame& f, const review& r) override
    {
        if (!d_measures || r.judged != verdict::good || !r.learning || r.proven)
            return {};
        const double power = f.reference_moments[0].power();
        if (power <= tuning::levels::range_ratio * std::pow(d_terms.level, 2))
            return {};
        d_terms.level = static_cast<float>(std::sqrt(power));
        request asked;
        asked.discards_taps = true;
        return asked;
    }

    void restart(const kept_parts& kept) override
    {
        if (d_measures && !kept.rig)
            d_terms.level = 0;
    }

    void report(canceller_status& status) const override
    {
        status.amplifier_level = d_terms.level;
    }

private:
    amplifier_terms d_terms;
    const bool d_measures;
};

} // namespace gr::fdsic::kernel
