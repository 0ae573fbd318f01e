// SPDX-License-Identifier: GPL-3.0-or-later
#include "score_rows.h"
#include "scorer.h"

namespace gr::fdsic::kernel {

double score_rows(const mask_t& mask,
                  int digital_delay,
                  const alignment& aligned,
                  const cf* const* rows,
                  int64_t count)
{
    scorer judge(mask, digital_delay, simd::selected());
    history past(static_cast<int>(mask.size()) + 1, std::max<int64_t>(count, 1));
    const history::loan loan(past, rows, 0);
    past.advance(count);
    const aligned_view view{ past, simd::selected(), aligned };
    return judge.score(view, judge.covered(view));
}

} // namespace gr::fdsic::kernel
