// SPDX-License-Identifier: GPL-3.0-or-later
// Compares the vector loops with plain sums and formulas, on every instruction set. They
// work in blocks, so every size up to a few blocks is tried.
#include "kernel/amplifier/amplifier_curves.h"
#include "kernel/estimate/covariance.h"
#include <gnuradio/fdsic/kernel/instruction_set.h>
#include <cstdio>
#include <random>

using namespace gr::fdsic::kernel;

namespace {

std::mt19937 generator(1);

cd draw()
{
    std::normal_distribution<double> part;
    return { part(generator), part(generator) };
}

//! The largest error that has been seen.
struct worst {
    double error = 0;
    void compare(cd found, cd right)
    {
        if (const double size = std::abs(found - right); !(size <= error))
            error = std::isnan(size) ? INFINITY : size;
    }
};

//! Two streams: one with so many taps in a row, and one with taps at random.
double check_filter(const simd::routines& loops, int length, bool is_rough)
{
    mask_t mask(2, std::vector<float>(length, 1));
    for (float& weight : mask[1])
        weight = generator() % 4 != 0;
    const tap_layout layout(mask);
    const int taps = static_cast<int>(layout.taps.size()),
              count = 1 + static_cast<int>(generator() % frame_size);
    planes x = layout.make_planes(), signals(2);
    filter_bank bank(layout);
    for (int i = -length - 1; i < frame_size; i++)
        for (const int stream : { 0, 1 })
            put(x[stream], i, cf(draw()));
    for (int i = 0; i < frame_size; i++)
        put(signals[0], i, cf(draw()));
    for (const auto& tap : layout.taps)
        put(bank.coefficients(), tap.slot, cf(draw()));
    bank.dc = cf(draw());
    const auto regressor = [&](int k, int i) {
        return k < taps    ? cd(get(x[0], layout.taps[k].offset + i))
               : k == taps ? 1
                           : cd(get(signals[0], i));
    };

    worst found;
    bank.subtract(loops, x[0], signals[0], count, signals[1]);
    for (int i = 0; i < count; i++) {
        cd error = get(signals[0], i) - bank.dc;
        for (int k = 0; k < taps; k++)
            error -= cd(get(bank.coefficients(), layout.taps[k].slot)) * regressor(k, i);
        found.compare(get(signals[1], i), error);
    }
    covariance sums(layout, loops);
    sums.is_rough = is_rough;
    sums.add(x, signals[0], 0, count, 1, 1000);
    const hermitian& gram = sums.finish();
    for (int j = 0; j < taps + 2; j++)
        for (int i = j; i < taps + 2; i++) {
            cd sum;
            for (int n = 0; n < count; n++)
                sum += times(std::conj(regressor(i, n)), regressor(j, n));
            found.compare(gram(i, j), sum);
        }
    return found.error;
}

double
check_matrices(const simd::routines& loops, int size, hermitian& a, hermitian& factor)
{
    const int terms = size + 3, corner_size = size / 2;
    basic_planes<double> vectors(terms, 0, size);
    column x(size), b(size), zeros(size);
    hermitian corner(corner_size, loops);
    for (int i = 0; i < size; i++) {
        x.set(i, draw());
        for (int k = 0; k < terms; k++)
            put(vectors[k], i, draw());
        if (i < corner_size)
            corner.set(i, i, 1);
    }
    a.reset(size);
    a.add_outer(vectors, terms, false);
    a.add_outer(vectors, 1, true);
    factor.assign_sum(a, corner, 2);

    worst found;
    factor.subtract_product(zeros, x, b);
    for (int i = 0; i < size; i++) {
        cd sum = i < corner_size ? 2.0 * x[i] : 0;
        for (int j = 0; j < size; j++)
            for (int k = 1; k < terms; k++)
                sum += get(vectors[k], i) * std::conj(get(vectors[k], j)) * x[j];
        found.compare(b[i], -sum);
    }
    for (int slice = 0; slice < 3; slice++)
        factor.factorise(slice, 3);
    factor.solve(b);
    for (int i = 0; i < size; i++)
        found.compare(b[i], -x[i]);
    a.set(size - 1, size - 1, -1);
    return a.factorise() ? INFINITY : found.error;
}

//! Real filters with runs of every length, and what is found among so many samples.
double check_samples(const simd::routines& loops, int count)
{
    planes rows(2, 64);
    for (int i = -64; i < frame_size; i++)
        put(rows[0], i, cf(draw()));
    std::vector<simd::term> terms;
    for (int offset = -60; offset < 0; offset++)
        if (generator() % 5 != 0)
            terms.push_back({ offset, static_cast<float>(draw().real()) });
    if (count % 4 == 0)
        std::shuffle(terms.begin(), terms.end(), generator);
    loops.combine(terms, rows[0], count, rows[1]);

    worst found;
    float highest = 0;
    for (int i = 0; i < count; i++) {
        cd sum;
        for (const simd::term& t : terms)
            sum += cd(t.weight * get(rows[0], i + t.offset));
        found.compare(get(rows[1], i), sum);
        highest = std::max(highest, std::norm(get(rows[0], i)));
    }
    put(rows[0], count, cf(100));
    found.compare(loops.highest_power(rows[0], count), highest);
    put(rows[0], count, {});
    put(rows[0], 0, cf(0, 1));
    found.compare(loops.has_zero(rows[0], count), false);
    put(rows[0], generator() % count, cf(-0.0f, 0));
    found.compare(loops.has_zero(rows[0], count), true);
    return found.error;
}

double check_phasors(const simd::routines& loops)
{
    std::array<double, frame_size> phases;
    for (int i = 0; i < frame_size; i++)
        phases[i] = i < 32 ? (i - 16) * M_PI / 4 : draw().real() * (i % 2 ? 3 : 1e6);
    planes out(1);
    loops.phasors(phases.data(), frame_size, out[0]);
    worst found;
    for (int i = 0; i < frame_size; i++)
        found.compare(get(out[0], i), std::polar(1.0, phases[i]));
    return found.error;
}

//! A sum of shapes, from an envelope of zero to a third beyond the peak of 1.
double check_curve(const simd::routines& loops,
                   const std::vector<std::pair<int, int>>& powers_and_knots)
{
    planes rows(2, 2 * amplifier_curves::delay);
    for (int i = 0; i < frame_size; i++)
        put(rows[0], i - amplifier_curves::delay,
            cf(std::polar(i * 4.0 / 3 / frame_size, draw().real())));
    simd::gain_table table;
    std::array<cd, frame_size> right{};
    for (const auto& [power, knot] : powers_and_knots) {
        const cd multiple = draw();
        amplifier_curves::add({ amplifier_curves::samples, power, knot }, cf(multiple),
                              table);
        for (int i = 0; i < frame_size; i++) {
            const cd x = get(rows[0], i - amplifier_curves::delay);
            right[i] +=
                multiple * x * std::pow(std::max(std::abs(x) - knot / 12.0, 0.0), power);
        }
    }
    amplifier_curves curves(loops);
    curves.take(rows[0], frame_size, 1);
    curves.add_plain(table, rows[1]);
    worst found;
    for (int i = 0; i < frame_size; i++)
        found.compare(get(rows[1], i), right[i]);
    return found.error;
}

} // namespace

int main()
{
    bool passed = true;
    for (const std::string& name : instruction_sets()) {
        set_instruction_set(name);
        const simd::routines& loops = simd::selected();
        double filters = 0, matrices = 0;
        for (int length = 1; length <= 70; length++)
            filters = std::max(filters, check_filter(loops, length, length % 2));
        hermitian a(41, loops), factor(41, loops);
        for (int size = 41; size > 0; size--)
            matrices = std::max(matrices, check_matrices(loops, size, a, factor));
        double samples = 0;
        for (int count = 1; count <= 140; count++)
            samples = std::max(samples, check_samples(loops, count));
        const double
            phasors = check_phasors(loops),
            curves = std::max(
                { check_curve(loops, { { 2, 0 }, { 4, 0 } }),
                  check_curve(
                      loops,
                      { { 1, 0 }, { 2, 1 }, { 2, 2 }, { 2, 4 }, { 2, 6 }, { 2, 8 } }),
                  check_curve(loops,
                              { { 2, 0 }, { 3, 0 }, { 4, 0 }, { 5, 0 }, { 6, 0 } }) });
        std::printf(
            "%s: filters %.1e, matrices %.1e, samples %.1e, phasors %.1e, curves %.1e\n",
            name.c_str(), filters, matrices, samples, phasors, curves);
        passed &= filters < 5e-3 && matrices < 1e-9 && samples < 1e-4 && phasors < 1e-6 &&
                  curves < 1e-4;
    }
    return passed ? 0 : 1;
}
