// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/fdsic/canceller.h>

namespace gr::fdsic {

/*!
 * Gives the cancellers of several antennas one delay.
 *
 * A canceller lengthens its delay by inserting zeros. This block drops those zeros, and
 * puts a sample out once every antenna has delivered it. Until then it puts out zeros.
 * The ports are each antenna's cleaned signal, and then each one's interference.
 */
class FDSIC_API delay_equaliser : public gr::sync_block
{
public:
    //! \param members they become the antennas of one array, in this order
    delay_equaliser(const std::vector<std::shared_ptr<canceller>>& members,
                    int max_offset);

    int work(int count,
             gr_vector_const_void_star& inputs,
             gr_vector_void_star& outputs) override;

private:
    struct antenna {
        int delay = 0, zeros_to_drop = 0;
        //! Samples that have come in, the zeros aside.
        uint64_t taken = 0;
        //! Those that wait for another antenna: cleaned, and interference.
        std::array<std::vector<gr_complex>, 2> rings;
        //! This call's tags, last first; and those that wait, with offsets as `taken`
        //! counts.
        std::vector<gr::tag_t> arrived, waiting;
    };

    int read_tags(antenna& a, uint64_t now, int most);
    void pass(antenna& a,
              int side,
              const gr_complex* in,
              gr_complex* out,
              int count,
              bool emits);
    void follow_delay(uint64_t now, bool emits, int ports);
    void release_tags(int number, uint64_t now, int count, int ports);

    const pmt::pmt_t d_delay_key;
    std::vector<antenna> d_antennas;
    //! Samples that have gone out, the zeros aside.
    uint64_t d_given = 0;
    //! The delay that the last tag gave.
    int d_delay = 0;
};

} // namespace gr::fdsic
