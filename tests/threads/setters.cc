// SPDX-License-Identifier: GPL-3.0-or-later
// Every setter and getter of the canceller blocks against work(), for ThreadSanitizer.
#include "lone_block.h"
#include <gnuradio/fdsic/canceller.h>
#include <atomic>
#include <cstdio>
#include <random>
#include <thread>

using namespace gr::fdsic;

namespace {

kernel::mask_t ones(size_t length) { return { std::vector<float>(length, 1) }; }

bool survives(const std::shared_ptr<canceller>& block)
{
    stand_alone(block, 2);
    std::atomic<int> rounds = 0;
    std::thread setter([&] {
        for (; rounds < 300; rounds++) {
            block->set_mask(ones(16 + rounds % 2), 12);
            block->set_taps(block->taps(), block->dc());
            block->freeze();
            block->set_offset(rounds % 3);
            block->train(5000);
            block->reset();
            if (auto* nlms = dynamic_cast<nlms_canceller*>(block.get()))
                nlms->set_step_size(1 - nlms->step_size());
        }
    });
    bool whole = true;
    std::thread getter([&] {
        for (uint64_t last = 0; rounds < 300; std::this_thread::yield()) {
            const uint64_t now = block->status().sample;
            whole &= now >= last && block->taps()[0].size() / 2 == 8 &&
                     block->mask().size() == 1 && block->digital_delay() == 12;
            last = now;
        }
    });

    std::mt19937 random(1);
    std::normal_distribution<float> normal;
    std::vector<gr_complex> in(1000), out(in.size());
    for (auto& sample : in)
        sample = { normal(random), normal(random) };
    gr_vector_const_void_star inputs(2, in.data());
    gr_vector_void_star outputs(1, out.data());
    while (rounds < 300)
        block->work(static_cast<int>(in.size()), inputs, outputs);
    setter.join();
    getter.join();
    return whole && block->status().sample > 0;
}

} // namespace

// GNU Radio loads Thrift, whose own thread races with its destructor at exit.
extern "C" __attribute__((visibility("default"))) const char*
__tsan_default_suppressions()
{
    return "race:libthrift";
}

int main()
{
    const bool passed = survives(nlms_canceller::make({ ones(16) })) &&
                        survives(ls_canceller::make({ ones(16) }));
    std::puts(passed ? "passed" : "FAILED");
    return !passed;
}
