// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/filter/fourier.h"
#include "kernel/stream/aligned_view.h"
#include <optional>

namespace gr::fdsic::kernel {

/*!
 * Finds the offset in time and in frequency together, from all of the history.
 *
 * The product z[k] = x[k] conj(x[k - 1]) does not turn with a carrier offset. So the two
 * streams' products correlate at the true lag, whatever the offset. The spectrum of the
 * antenna times the conjugate of the reference at that lag then has a line at the offset.
 */
class carrier_search
{
public:
    //! The most samples that it looks at.
    static constexpr int longest = 1 << 17;

    carrier_search(int max_offset, int history);

    //! Whether a delay of the reference looks like a shift in frequency, as in a chirp.
    bool is_ambiguous(const aligned_view& view, int stream);

    //! Nothing if no line stands out in the latest \p samples.
    //! \param echo a lag to try if the products show none
    std::optional<alignment>
    find(const aligned_view& view, int stream, int64_t samples, std::optional<int> echo);

    //! In the last search: the strong line that is nearest to a carrier offset.
    double line_near(double carrier) const;

private:
    void
    load(const aligned_view& view, int stream, const fourier::buffer& out, int count);
    void differentiate(const fourier::buffer& samples,
                       std::vector<double>& energies) const;
    struct peak {
        int offset = 0;
        double score = 0;
    };
    peak best_lag(const fourier& transform, bool mirrored, int present);
    std::optional<alignment>
    find_line(aligned_view view, int stream, const fourier& transform);
    int bin_of(double carrier) const;
    double interpolate(int bin) const;

    const int d_max_offset, d_capacity;
    std::vector<fourier> d_transforms;
    fourier::buffer d_antenna, d_reference, d_scratch, d_spectrum;
    planes d_piece{ 1 };
    //! Running sums of the products' energies.
    std::vector<double> d_antenna_energies, d_reference_energies;
    std::vector<float> d_scores;
    //! Of the last search: its samples, and its transforms' size.
    int d_count = 0, d_size = 0;
};

} // namespace gr::fdsic::kernel
