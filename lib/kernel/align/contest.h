// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/tuning.h"
#include "scorer.h"
#include <optional>

namespace gr::fdsic::kernel {

//! Whether leaving the share \p a of the antenna is better than leaving \p b, by a ratio.
inline bool beats(double a, double b, double ratio)
{
    using namespace tuning::search;
    return a * ratio < b || 1 - a > std::max(explained_ratio * (1 - b), least_share);
}

//! The ratio between two fits to so many samples that chance does not reach.
inline double chance_ratio(stretch samples)
{
    return 1 + tuning::search::candidate_nats / static_cast<double>(samples.size());
}

//! The middle of the part of \p within in which a reference changes most, such as the end
//! of a sweep, a hop or a pulse. It tells delays apart where the rest of the signal does
//! not.
int64_t most_eventful(const aligned_view& view, int stream, stretch within);

/*!
 * The one rule by which an alignment replaces another: it must leave clearly less of the
 * same samples.
 *
 * The latest samples decide, for the streams may have slipped. If they show no
 * difference, the most eventful ones do. Two carrier offsets are compared over a long
 * stretch, from which the room's own motion averages out.
 */
class contest
{
public:
    struct terms {
        //! Earlier samples may be from before a slip, and later ones have yet to be
        //! cancelled.
        stretch allowed;
        int samples, long_samples;
        //! The reference whose events count.
        int stream;
        //! Whether its latest samples may fit at other offsets too.
        bool is_ambiguous;
    };
    //! The present alignment of \p past leads at first.
    contest(scorer& judge, const aligned_view& past, const terms& t)
        : d_scorer(judge), d_leader(past), d_terms(t), d_present(past.aligned.offset)
    {
    }

    enum class tie { leader, rival };
    //! Returns whether the rival now leads. \param ratio by which it must win, if not by
    //! chance_ratio()
    bool challenge(const alignment& rival, tie goes_to = tie::leader, double ratio = 0);
    //! The same for the leader with another offset.
    bool challenge(int offset, tie goes_to = tie::leader, double ratio = 0)
    {
        return challenge(d_leader.at(offset).aligned, goes_to, ratio);
    }

    const aligned_view& leader() const { return d_leader; }
    //! The share of the antenna that it leaves in the samples that have last decided.
    double share();
    stretch decisive() const { return d_scored ? *d_scored : latest(d_leader); }
    //! The offset that is in force.
    int present() const { return d_present; }
    //! The samples to which a carrier offset is fitted, and those on which it meets the
    //! leader's.
    stretch own_stretch(const aligned_view& view) const;
    stretch long_stretch(const aligned_view& view) const;
    int long_samples() const { return d_terms.long_samples; }
    void set_long_samples(int samples) { d_terms.long_samples = samples; }

private:
    stretch latest(const aligned_view& view) const;
    double leader_score(stretch samples);

    scorer& d_scorer;
    aligned_view d_leader;
    terms d_terms;
    const int d_present;
    std::optional<stretch> d_scored;
    double d_share = 1;
};

} // namespace gr::fdsic::kernel
